"""MATPOWER's less usual conventions, gzipped files, odd names and odd hosts."""

import gzip
from xml.etree import ElementTree

import numpy as np
import pytest
from driving import command_json, fields_of, solve_here, validated

import gridstrata as gs
from gridstrata.app.server import allowed_hosts
from gridstrata.app.state.opening import sort_out
from gridstrata.io.matpower.matlab import scanner
from gridstrata.io.matpower.matlab.evaluator import evaluate
from gridstrata.network.columns import Bus, DcLine
from gridstrata.runs.record.setup import restore_system, store_system


def with_dc_line(tail, head, least, most):
    return fields_of("case5_pjm") | {"dcline": [[tail, head, 1, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, 1, 0.05]]}


def test_a_negative_limit_of_a_dc_line_holds_at_its_to_end(shared):
    run = solve_here(with_dc_line(4, 5, -40, 40))
    assert run.table("dc_lines").loc[1, ["sent_mw", "received_mw"]].tolist() == pytest.approx([-39 / 0.95, -40])
    assert validated(run).holds(1e-4) and run.summary()["validator_price_error_usd_per_mwh"] < 1e-3
    assert solve_here(shared / "inputs/sources/dc_reverse.m").objective == pytest.approx(3347.37, abs=0.01)


def test_an_older_record_keeps_the_limits_of_a_dc_line_that_it_was_solved_with():
    stored = store_system(gs.load(with_dc_line(4, 5, -40, 40)))
    assert restore_system(*stored, version=2).dc_lines.p_min == pytest.approx([-0.4])


def test_a_solved_case_has_matpowers_columns_and_no_line_to_a_dropped_bus(tmp_path):
    fields = with_dc_line(1, 6, 0, 40)
    fields["bus"] = np.vstack([fields["bus"], [6, 4, *fields["bus"][0, 2:]]])
    fields["bus"][1, Bus.BUS_TYPE] = 0
    run = solve_here(fields)
    assert run.objective == pytest.approx(solve_here("case5_pjm").objective)
    assert any("type 0" in note for note in run.network.notes)
    gs.export(run, tmp_path / "out.m")
    case = gs.load(tmp_path / "out.m").case.tables()
    assert case["bus"].shape == (6, 17) and case["bus"][1, Bus.BUS_TYPE] == 1
    assert case["dcline"][0, DcLine.BR_STATUS] == 0


@pytest.mark.parametrize(
    "text",
    [
        "x = [" + "1+" * 60_000 + "1];",
        "x = [" + "1 2; 3;" * 30_000 + "];",
        "a = 1;" + "a = a.'';" * 20_000,
        "x=[1+1];" * 15_000,
    ],
    ids=["sum", "ragged", "transposed", "small tables"],
)
def test_too_many_words_are_counted_ahead_and_not_taken_one_by_one(monkeypatch, text):
    scan, taken = scanner.Scanner._scan, []
    monkeypatch.setattr(scanner, "MAX_TOKENS", 100_000)
    monkeypatch.setattr(scanner.Scanner, "_scan", lambda *given: taken.append(1) or scan(*given))
    with pytest.raises(gs.InputError, match="more than 100,000 words"):
        evaluate(text)
    assert len(taken) <= scanner.COUNT_AHEAD_AT


def test_gzipped_coordinates_partitions_and_runs_are_read(tmp_path, teaching_run):
    places = "bus,longitude,latitude\n" + "".join(f"{bus},{bus},50\n" for bus in range(1, 6))
    files = {"places.csv": places.encode(), "parts.csv": b"bus,partition\n1,a\n2,a\n3,b\n4,b\n5,a\n"}
    files["saved.run"] = b"".join(teaching_run.record.content())
    files = {f"{name}.gz": gzip.compress(content) for name, content in files.items()}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)

    network = gs.load("case5_pjm", tmp_path / "places.csv.gz")
    assert network.graph.coordinates[4].tolist() == [5, 50]
    assert gs.partition(network, by=tmp_path / "parts.csv.gz").partition_of.tolist() == [0, 0, 1, 1, 0]
    assert gs.open_run(tmp_path / "saved.run.gz").objective == teaching_run.objective
    assert command_json("solve", tmp_path / "saved.run.gz", "--refine")["status"] == "solved"
    dropped = sort_out(files)
    (places,), (assignment,), (run,) = dropped.places.values(), dropped.assignments.values(), dropped.runs.values()
    assert (len(places), len(assignment), run.steps, dropped.problems) == (5, 5, teaching_run.steps, [])
    (tmp_path / "cut.run.gz").write_bytes(files["saved.run.gz"][:-99])
    with pytest.raises(gs.InputError, match="cut short"):
        gs.open_run(tmp_path / "cut.run.gz")


def test_an_svg_opens_whatever_its_names_hold(tmp_path):
    gs.export(solve_here("case5_pjm"), tmp_path / "a\x07--b\x1b.m")
    gs.export(solve_here(tmp_path / "a\x07--b\x1b.m"), tmp_path / "figure.svg")
    assert ElementTree.parse(tmp_path / "figure.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("given", "origin"),
    [
        ("https://Grid.Example", "grid.example"),
        ("GRID.example", "grid.example:5006"),
        ("http://grid.example:8080/app/", "grid.example:8080"),
        ("grid.example:443", "grid.example"),
    ],
)
def test_an_allowed_origin_may_be_an_address_or_in_capitals(given, origin):
    from bokeh.server.util import check_allowlist, create_hosts_allowlist

    allowed = create_hosts_allowlist(allowed_hosts(given, 5006), 5006)
    assert check_allowlist(origin, allowed) and not check_allowlist("other.example", allowed)
