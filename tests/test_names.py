"""A table of buses may be keyed by the source's own index, or by name."""

import numpy as np
import pandas as pd
import pytest
from driving import fields_of

import gridstrata as gs


def places_for(keys, path, header="bus"):
    rows = np.arange(len(keys))
    pd.DataFrame({header: keys, "lon": 8 + rows / 10, "lat": 50 + rows % 3 / 10, "partition": rows // 5}).to_csv(
        path, index=False
    )
    return path


@pytest.mark.parametrize("key", ["index", "name"])
def test_a_pandapower_networks_coordinates_and_partitions_land_on_their_buses(tmp_path, key):
    net = pytest.importorskip("pandapower.networks").case14()
    assert net.bus["name"].tolist() == list(range(1, 15))  # one more than its index
    path = places_for(net.bus.rename_axis("index").reset_index()[key], tmp_path / "a.csv", key)
    network = gs.load(net, coordinates=path)
    assert network.graph.ids == list(range(14)) and network.graph.coordinates[:, 0] == pytest.approx(
        8 + np.arange(14) / 10
    )
    assert gs.partition(network, by=path).partition_of.tolist() == [row // 5 for row in range(14)]


@pytest.mark.parametrize("names", [["3", "1", "2"], ["0", "1", "2"], ["Nord", "Süd", "Ost 1"]])
def test_a_pypsa_network_is_keyed_by_its_own_names(tmp_path, names):
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", names, v_nom=110)
    n.add("Line", ["a", "b"], bus0=names[:2], bus1=names[1:], x=2, s_nom=90)
    n.add("Generator", "g", bus=names[0], p_nom=90, marginal_cost=10)
    n.add("Load", "l", bus=names[2], p_set=10.0)
    graph = gs.load(n, coordinates=places_for([each.upper() for each in names], tmp_path / "a.csv")).graph
    assert [graph.coordinates[graph.names.index(each), 0] for each in names] == pytest.approx([8, 8.1, 8.2])


def test_a_name_that_two_buses_share_is_refused():
    network = gs.load(fields_of("teaching") | {"bus_name": ["Mill", *"abcdefghij", "Mill"]})
    with pytest.raises(gs.InputError, match="Several buses have the name Mill"):
        gs.partition(network, by={name: name < "e" for name in network.graph.names})
