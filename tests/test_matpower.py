"""The .m reader and writer."""

import gzip
import json
import random
from pathlib import Path

import matpower
import numpy as np
import pytest
from driving import assert_same_tables, fields_of, solve_here

import gridstrata as gs
from gridstrata.io.matpower.m_file import format_case
from gridstrata.io.reading import network_from_bytes
from gridstrata.network.columns import Branch, Bus, Gen
from gridstrata.sample_cases.catalogue import pglib

TWO_BUSES = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0  0  0 0 1 1 0 20 1 1.1 0.9;
  2 1 50 10 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 90 -90 1 100 1 200 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""
MATPOWER_CASES = sorted((Path(matpower.path_matpower) / "data").glob("case*.m"))


def read(text):
    return network_from_bytes("two.m", text if isinstance(text, bytes) else text.encode())


def test_every_reference_input_gives_its_expected_result(shared):
    expected = json.loads((shared / "inputs/expected.json").read_text())
    assert len(expected) >= 25
    for name, result in expected.items():
        if "cost" in result:
            run = solve_here(shared / "inputs" / name)
            assert (run.status, run.objective) == ("solved", pytest.approx(result["cost"], rel=1e-5)), name
        else:
            with pytest.raises(gs.InputError, match=rf"^{name}: .*{result['error_names']}"):
                gs.load(shared / "inputs" / name)


def test_every_case_of_the_matpower_package_loads():
    sizes = {path.stem: gs.load(path).summary() for path in MATPOWER_CASES}
    assert len(sizes) == 78
    assert sizes["case33bw"]["load_mw"] == pytest.approx(3.715)  # given in kW
    assert sizes["case141"]["load_mw"] == pytest.approx(0.85 * 14.0525)  # given in kVA, with a power factor
    assert sizes["case8387pegase"]["buses"] == 8387


def test_pglib_cases_load_with_their_published_sizes():
    """benchmarks/reading.py loads the large ones too."""
    assert len(pglib()) == 198
    for name, entry in pglib().items():
        if entry.size <= 3000:
            assert len(gs.load(name).case.bus) == entry.size


def test_a_feeder_in_ohms_has_its_published_losses():
    """Baran and Wu's 33-bus feeder loses 202.7 kW."""
    run = solve_here(next(path for path in MATPOWER_CASES if path.stem == "case33bw"))
    assert run.generators["p_mw"].sum() - 3.715 == pytest.approx(0.2027, abs=1e-4)


@pytest.mark.parametrize(
    ("statements", "load"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", 0.05),
        ("define_constants; mpc.bus(2, PD) = 2^3 - -1;", 9),
        ("k = 2;\nif k > 3\n mpc.bus(2,3) = 1;\nelseif k == 2\n mpc.bus(2,3) = 7;\nend", 7),
        ("mpc.bus(end, 3) = ... half\n 100 * sin(acos(sqrt(3)/2));", 50),
        ("%{\nmpc.bus(2,3) = 1;\n%}\nname = 'it''s 100% fine'; mpc.bus(2,3) = -2^2 + 10;", 6),
    ],
)
def test_statements_after_the_tables_are_evaluated(statements, load):
    assert read(TWO_BUSES + statements).summary()["load_mw"] == pytest.approx(load)


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc = scale_load(2, mpc);", "Line 11.*scale_load"),
        ("\nsystem('touch x');", "Line 12.*system"),
        ("for k = 1:2\n mpc.bus(k,3) = 0;\nend", "Line 11"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "Line 11.*nest"),
        ("x = 1:1e12;", "Line 11"),
        ("mpc.bus(2, 3) = NaN;", "PD"),
        ("mpc.bus(2, 1) = 1;", "Bus 1 appears more than once"),
        ("mpc.gen(1, 10) = 300;", "allows no active power"),
        ("mpc.gencost = [2 0 0 5 20 0];", "gencost"),
        ("mpc.baseMVA = 0;", "baseMVA"),
    ],
)
def test_what_cannot_be_read_is_named(statements, message):
    with pytest.raises(gs.InputError, match=message):
        read(TWO_BUSES + statements)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encoding_and_line_endings_change_nothing(encoding, ending):
    text = (TWO_BUSES + "mpc.bus_name = {'Genève'; 'Åre'};\n").replace("\n", ending)
    network = read(gzip.compress(text.encode(encoding)))
    assert_same_tables(network, read(TWO_BUSES))
    assert network.graph.names == ["Genève", "Åre"]


def test_sizes_past_the_limits_are_refused(monkeypatch):
    monkeypatch.setattr("gridstrata.io.files.MAX_FILE_BYTES", 2**20)
    with pytest.raises(gs.InputError, match="limit of 1 MB"):
        read(gzip.compress(b" " * 2**21))
    monkeypatch.setattr("gridstrata.network.case.MAX_BUSES", 1)
    with pytest.raises(gs.InputError, match="2 buses; the limit is 1"):
        read(TWO_BUSES)


def test_a_case_without_costs_minimises_losses_and_says_so():
    run = solve_here(read(TWO_BUSES.replace("mpc.gencost", "%")))
    assert "losses are minimised" in run.network.notes[0]
    assert run.buses["voltage_pu"].max() == pytest.approx(1.1, abs=1e-4)


def shuffled(fields, rng):
    """The same network with other bus numbers, and its rows in another order."""
    bus, gen, branch = (fields[name].copy() for name in ("bus", "gen", "branch"))
    numbers = dict(zip(bus[:, Bus.BUS_I], rng.choice(10**7, len(bus), replace=False) + 1, strict=True))
    for table, columns in ((bus, [Bus.BUS_I]), (gen, [Gen.GEN_BUS]), (branch, [Branch.F_BUS, Branch.T_BUS])):
        table[:, columns] = np.vectorize(numbers.get)(table[:, columns])
    order = rng.permutation(len(gen))
    tables = {"bus": rng.permutation(bus), "branch": rng.permutation(branch), "gen": gen[order]}
    return fields | tables | {"gencost": fields["gencost"][order]}


@pytest.mark.parametrize("seed", range(5))
def test_row_order_and_bus_numbers_do_not_change_the_optimum(seed):
    fields = shuffled(fields_of("case30_ieee"), np.random.default_rng(seed))
    assert solve_here(fields).objective == pytest.approx(solve_here("case30_ieee").objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_a_written_case_reads_back_exactly(seed):
    rng = np.random.default_rng(seed)
    fields = shuffled(fields_of("case14_ieee"), rng)
    fields["bus"][:, Bus.PD] = rng.normal(size=14) * 10.0 ** rng.integers(-12, 12, 14)
    fields["gen"][0, [Gen.QMIN, Gen.QMAX]] = -np.inf, np.inf
    fields["bus_name"] = ["".join(rng.choice(list("a'%;}{ é\"[."), 6)) for _ in range(14)]
    network = gs.load(fields)
    again = read(format_case(network.case, "2 odd-name", ["a comment\nmpc.baseMVA = 1;"]))
    assert_same_tables(again, network)
    assert again.graph.names == network.graph.names


PIECES = [
    *"[](){};,:'\"%=+-*/^.\n ~<&|",
    "end",
    "if ",
    "1e999",
    "NaN",
    "-Inf",
    "...",
    "mpc",
    "mpc.bus",
    "(:,3)",
    "[]",
    "0",
]


def mutated(rng):
    text = (
        TWO_BUSES
        + "[PQ, PV, REF] = idx_bus;\nif PQ\n mpc.bus(:, [3 4]) = mpc.bus(:, 3:4) * 2;\nend\nmpc.bus_name = {'a'; 'b'};"
    )
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice(["", *PIECES]) + text[place + rng.choice([0, 0, 1, 3, 20]) :]
    return text


@pytest.mark.filterwarnings("error")
def test_a_mutated_file_loads_or_gets_a_clear_error():
    rng, loaded = random.Random(0), 0
    for _ in range(4000):
        try:
            loaded += read(mutated(rng)).summary()["buses"] > 0
        except gs.InputError as error:
            assert str(error).startswith("two.m: ")
    assert 200 < loaded < 3800


def test_a_file_past_the_word_limit_is_refused_before_most_of_it_is_read():
    with pytest.raises(gs.InputError, match=r"Line \d{4}: the file has more than 3,000,000 words"):
        read(TWO_BUSES + "x = 1;\n" * 700_000)
