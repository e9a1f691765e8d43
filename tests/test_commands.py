"""The command line."""

import shutil

import numpy as np
import pytest
from driving import command, command_json
from pypower.api import ppoption, runpf

import gridstrata as gs
from gridstrata.cli import main
from gridstrata.network.columns import Bus, Gen
from gridstrata.network.validator import validate
from gridstrata.sample_cases import catalogue


def test_info_gives_the_sizes():
    info = command_json("info", "case118_ieee", "--partitions", 4, "--subpartitions", 3)
    assert [info[key] for key in ("buses", "branches", "generators", "load_mw")] == [118, 186, 54, 4242]
    assert 0 < info["coupling_nodes"] < info["coarse_nodes"] <= info["coupling_nodes"] + 12


def test_without_pglib_the_catalogue_says_how_to_get_more(capsys, monkeypatch):
    assert main(["cases"]) == 0
    assert "case78484_epigrids__sad" in capsys.readouterr().out
    monkeypatch.setattr(catalogue, "pglib", dict)
    assert catalogue.default_case() == "meshed"
    assert main(["info", "case118_ieee"]) == 2
    assert '".[cases]"' in capsys.readouterr().err


def test_an_approximate_run_names_the_way_on_and_a_saved_one_takes_it(tmp_path):
    done = command("solve", "case30_ieee", "--scheme", "hierarchical", "--run", tmp_path / "a.run")
    assert done.returncode == 0 and "approximate" in done.stdout and "--refine" in done.stderr
    assert command_json("solve", tmp_path / "a.run", "--refine")["status"] == "solved"


def test_a_step_limit_exits_with_1():
    done = command("solve", "teaching", "--max-steps", 2, "--json")
    assert done.returncode == 1 and '"status": "step_limit"' in done.stdout


def test_the_solved_case_keeps_every_row_and_pypower_agrees_with_it(tmp_path):
    result = command_json("solve", "case200_activ", "--scheme", "newton", "--solution", tmp_path / "out.m")
    given, solved = gs.load("case200_activ").case, gs.load(tmp_path / "out.m").case
    assert (given.gen[:, Gen.GEN_STATUS] == 0).any()
    np.testing.assert_array_equal(solved.gen[:, Gen.GEN_STATUS : Gen.PMIN], given.gen[:, Gen.GEN_STATUS : Gen.PMIN])
    assert validate(solved).holds() and validate(solved).cost == pytest.approx(result["objective"])
    flow, converged = runpf({"version": "2", "baseMVA": 100, **solved.tables()}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    np.testing.assert_allclose(flow["bus"][:, Bus.VM], solved.bus[:, Bus.VM], atol=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve missing.m", "Cannot read missing.m"),
        ("solve case118_iee", "Did you mean case118_ieee"),
        ("solve five.m --partitions 6", "only 5 buses"),
        ("solve five.m --rho -1e6", "ρ (rho) must be a finite number above 0"),
        ("solve five.m --scheme central --levels 3", "Cannot make 3 levels"),
        ("solve five.m --solution five.m --overwrite", "will not be overwritten"),
        ("solve teaching --run five.m", "already exists"),
        ("solve five.m --run nowhere/a.run", "does not exist"),
        ("solve five.m --fast", "--fast"),
        ("export five.m out.png", "not a gridstrata run record"),
        ("serve --port 70000", "port"),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(tmp_path, monkeypatch, capsys, words, message):
    original = catalogue.pglib()["case5_pjm"].path
    shutil.copy(original, tmp_path / "five.m")
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and len(err.splitlines()) == 1 and message in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [original.read_bytes()]
