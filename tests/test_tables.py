"""Coordinates and partition tables, as people save them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import gridstrata as gs
from gridstrata.io.partitions import parse_assignment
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


def test_tables_may_be_dataframes_and_workbooks(tmp_path):
    table = pd.DataFrame(PLACES, ["lon", "lat"]).T.assign(region=["NA", "NA", "EU", "EU", "NA"])
    with pd.ExcelWriter(tmp_path / "buses.xlsx") as book:
        pd.DataFrame({"about": ["nothing"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, index_label="Bus", startrow=2)
    for source in (table, table.reset_index(names="bus")[::-1], tmp_path / "buses.xlsx"):
        np.testing.assert_array_equal(gs.load("case5_pjm", source).graph.coordinates, list(PLACES.values()))
        assert gs.partition("case5_pjm", by=source).partition_of.tolist() == [1, 1, 0, 0, 1]
    assert gs.partition("case5_pjm", by=table["region"]).partitions == 2


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        (("#1", "#2"), "utf-8"),
        (('"north\nside"', "south"), "utf-8"),
        (("东北", "华南"), "gbk"),
        (("Köln", "Zürich"), "cp1252"),
    ],
)
def test_a_partition_can_be_called_anything_under_a_row_of_units(tmp_path, labels, encoding):
    rows = "".join(f"{labels[bus > 2]},{bus}\n" for bus in PLACES)
    content = f"region,bus\n[-],(no.)\n# a comment\n{rows}".encode(encoding)
    assert set(parse_assignment("a.csv", content).values()) == {" ".join(label.strip('"').split()) for label in labels}
    (tmp_path / "a.csv").write_bytes(content)
    assert gs.partition("case5_pjm", by=tmp_path / "a.csv").partition_of.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, ""])
def test_a_bus_with_no_label_makes_no_partition_of_its_own(missing):
    labels = {1: 1, 2: 1, 3: 2, 4: 2, 5: missing}
    for source in (labels, pd.Series(labels), pd.Series(labels).to_frame()):
        with pytest.raises(gs.InputError, match="no partition: 5|bus 5 has no partition"):
            gs.partition("case5_pjm", by=source)


def test_a_label_keeps_its_symbols(tmp_path):
    labels = ["66 ㎡", "№ 5"] * 6
    (tmp_path / "a.csv").write_text("bus，partition\n" + "".join(f"{n}，{each}\n" for n, each in enumerate(labels, 1)))
    assert gs.partition("teaching", by=tmp_path / "a.csv").table("assignment")["partition"].tolist() == labels
