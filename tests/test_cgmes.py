"""CGMES models that pypowsybl wrote, against its own power flow."""

import zipfile

import numpy as np
import pypowsybl
import pytest
from driving import solve_here
from other_tools import needed

import gridstrata as gs

MODELS = ["micro_grid_be_network", "micro_grid_nl_network", "four_substations_node_breaker_network", "ieee14"]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
EXACT = pypowsybl.loadflow.Parameters(provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"})


@pytest.mark.parametrize("name", MODELS)
def test_pypowsybls_voltages_balance_our_tables(name, tmp_path):
    # Without its extensions, a model refers to no boundary file.
    bare = getattr(pypowsybl.network, f"create_{name}")().save_to_string(
        "XIIDM", {"iidm.export.xml.included.extensions": "slackTerminal"}
    )
    pypowsybl.network.load_from_string("model.xiidm", bare).save(tmp_path / "model.zip", "CGMES")
    (path,) = tmp_path.glob("*.zip")
    network = gs.load(path)
    theirs = pypowsybl.network.load(path, {"iidm.import.cgmes.convert-sv-injections": "false"})
    pypowsybl.loadflow.run_ac(theirs, EXACT)
    buses = theirs.get_buses()
    kv = theirs.get_voltage_levels()["nominal_v"][buses["voltage_level_id"]].to_numpy()
    known = np.append(buses["v_mag"] / kv * np.exp(1j * np.radians(buses["v_angle"])), np.nan)
    phasors = known[np.minimum(network.buses.number, len(known)) - 1]

    left = needed(network, phasors)
    number = {bus: place for place, bus in enumerate(buses.index, 1)}
    units = theirs.get_generators, theirs.get_static_var_compensators, theirs.get_vsc_converter_stations
    for table in (*units, theirs.get_lcc_converter_stations):
        for unit in table().fillna(0).itertuples():
            left[network.buses.number == number[unit.bus_id]] += complex(unit.p, unit.q)
    # The slack bus keeps what the power flow could not share out among the generators.
    assert np.sort(np.abs(left))[-2] < 1e-3 and np.abs(left).max() < 1


def test_a_folder_and_a_zip_of_zips_give_what_the_zip_gives(tmp_path):
    pypowsybl.network.create_four_substations_node_breaker_network().save(tmp_path / "model.zip", "CGMES")
    (path,) = tmp_path.glob("*.zip")
    with zipfile.ZipFile(path) as flat, zipfile.ZipFile(tmp_path / "nested.zip", "w") as nested:
        flat.extractall(tmp_path / "folder")
        for name in flat.namelist():
            with zipfile.ZipFile(tmp_path / "one.zip", "w") as one:
                one.writestr(name, flat.read(name))
            nested.write(tmp_path / "one.zip", f"{name}.zip")
    runs = [solve_here(each) for each in (path, tmp_path / "folder", tmp_path / "nested.zip")]
    assert {run.status for run in runs} == {"solved"} and np.ptp([run.objective for run in runs]) < 1e-6

    next((tmp_path / "folder").glob("*SSH*")).unlink()
    with pytest.raises(gs.InputError, match="SSH"):
        gs.load(tmp_path / "folder")
