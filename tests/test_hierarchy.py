"""Partitions, coarse graphs and layouts."""

import networkx as nx
import numpy as np
import pytest
from driving import fields_of
from scipy.spatial import KDTree

import gridstrata as gs
from gridstrata.network.columns import Branch
from gridstrata.views.scene import Scene


def groups(graph, key):
    members = {}
    for node, label in graph.nodes(data=key):
        members.setdefault(label, []).append(node)
    return members


@pytest.mark.parametrize("by", ["metis", "spectral"])
@pytest.mark.parametrize(
    ("name", "partitions", "subpartitions"),
    [
        ("case5_pjm", 5, 1),
        ("case14_ieee", 9, 3),
        ("case118_ieee", 4, 3),
        ("case300_ieee", 40, 2),
        ("case1354_pegase", 16, 8),
    ],
)
def test_partitions_are_repeatable_connected_and_never_empty(name, partitions, subpartitions, by):
    hierarchy = gs.partition(name, partitions, subpartitions, by=by)
    graph = hierarchy.to_networkx("subpartitioned")
    assert sorted(groups(graph, "partition")) == list(range(1, partitions + 1))
    for key in ("partition", "subpartition"):
        assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in groups(graph, key).values())
    for nodes in groups(graph, "partition").values():
        assert len(groups(graph.subgraph(nodes), "subpartition")) == min(subpartitions, len(nodes))
    again = gs.partition(name, partitions, subpartitions, by=by)
    np.testing.assert_array_equal(hierarchy.subpartition_of, again.subpartition_of)


def test_the_coarse_graph_is_the_quotient_and_keeps_each_coupling_node():
    hierarchy = gs.partition("case118_ieee", 4, 3)
    fine, coarse = hierarchy.to_networkx("subpartitioned"), hierarchy.to_networkx("coarse")
    part, node_of = dict(fine.nodes(data="partition")), dict(fine.nodes(data="coarse_node"))
    assert set(hierarchy.coupling_nodes) == {bus for u, v in fine.edges if part[u] != part[v] for bus in (u, v)}
    assert all(coarse.nodes[node_of[bus]]["buses"] == [bus] for bus in hierarchy.coupling_nodes)
    expected = {frozenset((node_of[u], node_of[v])) for u, v in fine.edges if node_of[u] != node_of[v]}
    assert set(map(frozenset, coarse.edges)) == expected


def test_a_very_stiff_branch_is_not_cut():
    fields = fields_of("case118_ieee")
    hierarchy = gs.partition(fields, 4)
    ends = hierarchy.partition_of[fields["branch"][:, :2].astype(int) - 1]
    row = np.flatnonzero(ends[:, 0] != ends[:, 1])[0]
    fields["branch"][row, [Branch.BR_R, Branch.BR_X]] = 0, 1e-4
    assert len(set(gs.partition(fields, 4).partition_of[fields["branch"][row, :2].astype(int) - 1])) == 1


def test_the_cases_own_areas_and_a_mapping_partition_it():
    by_area = gs.partition("case73_ieee_rts", by="areas")
    assert np.bincount(by_area.partition_of).tolist() == [24, 24, 25]
    assert by_area.summary()["tie_lines"] == 5
    mapped = gs.partition("case73_ieee_rts", by={bus: bus // 100 for bus in by_area.network.graph.ids})
    np.testing.assert_array_equal(mapped.partition_of, by_area.partition_of)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"partitions": 15}, "only 14 buses"),
        ({"partitions": 0}, "1 or more"),
        ({"subpartitions": 1.5}, "whole number"),
        ({"by": "zones"}, "every bus"),
        ({"by": "colour"}, "choose from"),
        ({"subpartitions": 1, "levels": 3}, "more subpartitions"),
    ],
)
def test_impossible_hierarchies_are_refused(settings, message):
    with pytest.raises(gs.InputError, match=message):
        gs.partition("case14_ieee", **settings)


def test_in_a_computed_layout_partitions_read_as_regions():
    hierarchy = gs.partition("case2853_sdet", 16)
    scene = Scene(hierarchy)
    neighbours = KDTree(scene.positions).query(scene.positions, k=6)[1]
    assert (hierarchy.partition_of[neighbours] == hierarchy.partition_of[:, None]).mean() > 0.97
    np.testing.assert_array_equal(scene.positions, Scene(hierarchy).positions)
    first, second = scene.outlines.touching
    assert np.all(scene.partition_colour[first] != scene.partition_colour[second])


def test_a_coarse_node_sits_at_the_centre_of_its_buses():
    scene = Scene(gs.partition("case118_ieee", 4, 3))
    for node, place in enumerate(scene.level("coarse").positions):
        np.testing.assert_allclose(place, scene.positions[scene.hierarchy.coarse_of == node].mean(axis=0))
