"""No result is lost or swapped, and no input is replaced."""

import multiprocessing
import os
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor

import pytest
from conftest import absent
from driving import COMMAND, command, solve_here

import gridstrata as gs
from gridstrata.cli import main
from gridstrata.sample_cases.catalogue import pglib


def solved(record, **options):
    return gs.solve(
        "teaching", "decentralized", record=record, overwrite=True, progress=False, **{"max_steps": 4} | options
    )


@pytest.mark.parametrize("fate", ["solved again", "copied over", "moved", "deleted"])
@pytest.mark.parametrize("is_opened", [False, True])
def test_a_run_keeps_its_own_data_whatever_becomes_of_its_file(tmp_path, fate, is_opened):
    path, other = tmp_path / "x.run", tmp_path / "other.run"
    run = solved(path)
    run = gs.open_run(path) if is_opened else run
    truth = solve_here("teaching", "decentralized", max_steps=4).table("buses", 2)
    solved(path if fate == "solved again" else other, rho=1e4, max_steps=9)
    {
        "copied over": lambda: shutil.copyfile(other, path),
        "moved": lambda: path.rename(other),
        "deleted": path.unlink,
    }.get(fate, int)()
    left = path.read_bytes() if path.exists() else None

    run.save(tmp_path / "kept.run")
    for each in (run, gs.open_run(tmp_path / "kept.run")):
        assert (each.status, each.steps) == ("step_limit", 4) and each.table("buses", 2).equals(truth)
    assert run.refine(progress=False).status == "solved"
    assert left == (path.read_bytes() if path.exists() else None)


def test_a_record_follows_neither_the_working_folder_nor_a_move(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    run = gs.start("teaching", "newton", record="x.run")
    monkeypatch.chdir("elsewhere")
    (tmp_path / "x.run").rename(tmp_path / "y.run")
    assert run.wait(False).status == "solved" and len(run.buses) == 12
    gs.export("~/y.run", "~/buses.csv", table="buses")
    assert gs.open_run("~/y.run").steps == run.steps and (tmp_path / "buses.csv").exists()


@pytest.mark.parametrize("name", ["in.m", "soft.m", "hard.m", "parts.csv", "places.csv"])
def test_no_way_in_replaces_an_input(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(pglib()["case5_pjm"].path, "in.m")
    os.symlink("in.m", "soft.m")  # noqa: PTH211
    os.link("in.m", "hard.m")
    (tmp_path / "parts.csv").write_text("bus,partition\n1,a\n2,a\n3,b\n4,b\n5,a\n")
    (tmp_path / "places.csv").write_text("bus,lon,lat\n" + "".join(f"{bus},{bus},{bus % 2}\n" for bus in range(1, 6)))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    hierarchy = gs.partition(gs.load("in.m", "places.csv").with_load(1.01), by="parts.csv")
    run = solve_here(hierarchy)
    for attempt in (
        lambda: gs.solve(hierarchy, record=name, overwrite=True),
        lambda: gs.export(run, name, overwrite=True),
        lambda: run.save(name, overwrite=True),
    ):
        with pytest.raises(gs.InputError, match="is an input of this run"):
            attempt()
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_folder_that_cannot_be_written_is_found_before_the_solve(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "ro", "none", tmp_path], capture_output=True).returncode:
        absent("this user cannot mount a read-only disk")
    try:
        done = command("solve", "teaching", "--solution", tmp_path / "out.m")
    finally:
        subprocess.run(["umount", tmp_path], check=True)
    assert (done.returncode, done.stdout) == (2, "") and done.stderr.endswith("Read-only file system.\n")


@pytest.mark.parametrize("damage", [bytes(3000), b"x"])
def test_damage_in_the_middle_is_told_and_the_good_part_can_be_saved(tmp_path, capsys, damage):
    whole = solve_here("teaching", "decentralized", max_steps=11)
    content = bytearray(b"".join(whole.record.content()))
    fifth = whole.record._frame_entries[5].offset - 512
    content[fifth : fifth + len(damage)] = damage
    (path := tmp_path / "a.run").write_bytes(content)

    with pytest.warns(UserWarning, match="damaged after step 4: 6 or more later steps are missing"):
        assert "damaged after step 4" in gs.open_run(path).summary()["notes"][-1]
    assert main(["export", str(path), str(tmp_path / "a.csv")]) == 1
    assert main(["info", str(path)]) == 0
    assert main(["export", str(path), str(tmp_path / "good.run")]) == 0
    assert capsys.readouterr().err.count("damaged after step 4") == 3
    assert gs.open_run(tmp_path / "good.run").resume(progress=False, max_steps=7).objective == pytest.approx(
        whole.objective, rel=1e-4
    )
    assert path.read_bytes() == content


def solve_in_a_pool(name):
    return gs.solve(name, progress=False)


@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_run_comes_back_from_a_process_pool(method):
    ours = solve_in_a_pool("teaching")
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        theirs, model = pool.map(solve_in_a_pool, ["teaching", "gas_network"])
    assert theirs.buses.equals(ours.buses)
    assert [run.refine(progress=False).status for run in (ours, theirs, model)] == ["solved"] * 3


def test_one_schemes_name_is_a_comparison():
    assert gs.compare("teaching", "central", progress=False).labels == ["central"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x" * 5000 + ".m", "File name too long"),
        ("x" * 5000, "File name too long"),
        ("function mpc = a\nmpc.baseMVA = 100;\n", "a file's text, not its path"),
        ("microgrids:1000000000", "2 to 2,000"),
    ],
    ids=range(4),
)
def test_what_is_no_path_gets_one_message(capsys, source, message):
    assert main(["solve", source]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and len(line) < 300


def test_a_folder_that_cannot_be_entered_gets_one_message(tmp_path):
    (tmp_path / "closed").mkdir(mode=0)
    # Without these rights, root is held to a folder's mode like anybody else.
    drop = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    for words in (["solve", "closed/a.m"], ["solve", "closed"], ["solve", "teaching", "--run", "closed/a.run"]):
        done = command(*words, program=[*drop, *COMMAND], cwd=tmp_path)
        assert done.returncode == 2 and done.stderr.endswith("Permission denied.\n") and done.stderr.count("\n") == 1
