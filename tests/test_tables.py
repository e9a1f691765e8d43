"""Coordinates and partition tables, as people save them."""

import json
import shutil

import numpy as np
import pytest

import gridstrata as gs
from gridstrata.layouts.layout import lay_out
from gridstrata.sample_cases.catalogue import pglib

PLACES = {bus: (7.25 + bus / 8, 50.5 - bus / 16) for bus in range(1, 6)}


def table(header, rows, separator=",", decimal=".", title="", ending="\n", encoding="utf-8"):
    lines = [separator.join(str(cell).replace(".", decimal) for cell in row) for row in [header, *rows]]
    return (title + ending.join(lines) + ending).encode(encoding)


FORMS = [
    {},
    {"separator": ";", "decimal": ",", "encoding": "cp1252", "title": "Übersicht;;\r\n\r\n", "ending": "\r\n"},
    {"separator": "\t", "encoding": "utf-16"},
    {"separator": " , ", "encoding": "utf-8-sig", "ending": "\r"},
]


@pytest.mark.parametrize("form", FORMS)
def test_any_ordinary_form_of_table_gives_the_same_result(tmp_path, form):
    rows = [(latitude, bus, longitude) for bus, (longitude, latitude) in reversed(PLACES.items())]
    (tmp_path / "places.csv").write_bytes(table(["LATITUDE", "Bus No", "Lon (deg)"], rows, **form))
    (tmp_path / "parts.csv").write_bytes(
        table(
            ["Bus", "REGION"],
            zip(PLACES, "NnSSＮ" if form.get("encoding") != "cp1252" else "NNSSN", strict=True),
            **form,
        )
    )
    network = gs.load("case5_pjm", tmp_path / "places.csv")
    np.testing.assert_array_equal(network.graph.coordinates, list(PLACES.values()))
    assert gs.partition(network, by=tmp_path / "parts.csv").partition_of.tolist() == [0, 0, 1, 1, 0]


def test_geojson_beside_the_case_is_found(tmp_path):
    shutil.copy(pglib()["case5_pjm"].path, tmp_path / "five.m")
    points = [
        {"type": "Feature", "properties": {"bus": bus}, "geometry": {"type": "Point", "coordinates": place}}
        for bus, place in PLACES.items()
    ]
    (tmp_path / "five.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": points}))
    np.testing.assert_array_equal(gs.load(tmp_path / "five.m").graph.coordinates, list(PLACES.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,partition\n1,a\n2,a\n3,b\n", "incomplete.*4, 5"),
        ("bus,partition\n1,a\n2,a\n3,b\n4,b\n5,b\n9,b\n", "does not have: 9"),
        ("bus,partition\n1,a\n1,b\n", "Line 3: bus 1 is in both"),
        ("bus,partition\n1,a\n2,\n", "Line 3: bus 2 has no partition"),
        ("name,colour,size\n", "No header"),
    ],
)
def test_a_faulty_partition_table_is_named(tmp_path, text, message):
    (tmp_path / "parts.csv").write_text(text)
    with pytest.raises(gs.InputError, match=message):
        gs.partition("case5_pjm", by=tmp_path / "parts.csv")


@pytest.mark.parametrize("name", ["case500_tamu", "case2000_tamu"])
def test_real_coordinates_fit_and_shared_points_are_separated(shared, name):
    network = gs.load(shared / f"cases/pglib-v18.08/pglib_opf_{name}.m.gz", shared / f"cases/geo/{name}.csv")
    layout = lay_out(network.graph, np.zeros(network.graph.size, dtype=int))
    assert not any(note.startswith("Coordinates") for note in network.notes)
    assert layout.is_geographic
    assert len(np.unique(network.graph.coordinates, axis=0)) < len(np.unique(layout.positions, axis=0))
    assert len(np.unique(layout.positions, axis=0)) == network.graph.size


def test_coordinates_of_another_network_get_a_warning(shared):
    assert "do not fit the branches" in gs.load("case500_goc", shared / "cases/geo/case500_tamu.csv").notes[-1]


def test_swapped_columns_get_a_warning():
    texas = gs.load("case5_pjm", {bus: (31.0, -99.0 - bus) for bus in PLACES})
    assert "swapped" in texas.notes[-1]
    assert texas.graph.coordinates[0].tolist() == [-100, 31]
    assert "swapped" in gs.load("case5_pjm", {bus: (34.0 + bus, -81.0) for bus in PLACES}).notes[-1]


def test_places_are_projected_and_missing_ones_lie_among_their_neighbours():
    network = gs.load("case5_pjm", {1: (0, 0), 3: (90, 45), 4: (10, 5), 5: (5, 5)})
    positions = lay_out(network.graph, np.zeros(5, dtype=int)).positions
    assert "none for buses 2" in network.notes[0]
    np.testing.assert_allclose(positions[2], [10_018_754.17, 5_621_521.49])  # EPSG:3857
    np.testing.assert_allclose(positions[1], positions[[0, 2]].mean(axis=0), rtol=1e-6)
