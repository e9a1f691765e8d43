"""Studies and outages under the user's own launcher, a real Slurm, and the cores that a job may use."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from conftest import absent
from driving import COMMAND, ROOT, alive, command, solve_here, until

import gridstrata as gs
from gridstrata.engine.process.mpi import cores, quotas

LAUNCHED = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2", *COMMAND]
WITNESS = """
import pathlib, gridstrata as gs
from helper import FOLDER

@gs.scheme
def witness(agents, mark: int = 0):
    import time
    from mpi4py import MPI
    pathlib.Path(FOLDER, f"{mark}-on-{MPI.COMM_WORLD.rank}.ran").touch()
    while mark > 1 and pathlib.Path(FOLDER, "hold").exists():
        time.sleep(0.05)
    targets, prices = agents.start()
    while True:
        yield agents.average(agents.solve(targets, prices, agents.rho)), prices
"""


def test_a_study_spreads_over_the_ranks_and_goes_on_after_it_was_stopped(tmp_path):
    (tmp_path / "own.py").write_text(WITNESS)
    (tmp_path / "helper.py").write_text(f"FOLDER = {str(tmp_path)!r}")
    (tmp_path / "hold").touch()
    words = ["study", "case5_pjm", "--folder", tmp_path / "study", "--scheme", f"{tmp_path}/own.py:witness"]
    words += ["--set", "mark=0,1,2,3", "--max-steps", 3]
    with psutil.Popen([*LAUNCHED, *map(str, words)], stderr=subprocess.DEVNULL) as job:
        until(lambda: len(list(tmp_path.glob("*.ran"))) == 4)
        ranks = job.children(recursive=True)
        for each in ranks:
            each.kill()
    until(lambda: not alive(ranks))
    assert {each.stem[-1] for each in tmp_path.glob("*.ran")} == {"0", "1"}

    for each in (tmp_path / "hold", *tmp_path.glob("*.ran")):
        each.unlink()
    done = command(*words, program=LAUNCHED)
    assert done.returncode == 0 and done.stdout.count("step_limit") == 4, done.stderr
    assert sorted(each.stem[0] for each in tmp_path.glob("*.ran")) == ["2", "3"]


def test_outages_under_a_launcher_are_those_without_one(tmp_path):
    done = command("outages", "case5_pjm", "--out", tmp_path / "a.csv", program=LAUNCHED)
    assert done.returncode == 0 and done.stdout.count("6 solved") == 1, done.stderr
    alone = gs.outages(solve_here("case5_pjm", "newton"), progress=False)
    assert pd.read_csv(tmp_path / "a.csv")["objective"].tolist() == pytest.approx(alone["objective"].tolist())


def test_the_script_in_the_docs_runs_on_slurm(tmp_path):
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "ip", "unshare"))):
        absent("this needs root, and Debian's slurmctld, slurmd and slurm-client")
    (script,) = re.findall(r"```sh\n(#!/bin/bash.*?)```", (ROOT / "docs/clusters.md").read_text(), re.DOTALL)
    (tmp_path / "job.sh").write_text(script)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    apart = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child", "bash", ROOT / "tests/slurm.sh"]
    done = command("--ntasks=2", "job.sh", program=apart, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    said = (tmp_path / "job.txt").read_text()
    facts = json.loads(re.search(r'{"case".*}', said)[0])
    assert (facts["status"], facts["ranks"]) == ("solved", 2) and gs.open_run(tmp_path / "1.run").status == "solved"
    assert gs.Study(tmp_path / "study").table["status"].tolist() == ["solved"] * 4, said


def test_a_slurm_task_has_only_its_own_cores(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert cores() == 1


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"cpu.max": "max 100000", "job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}),
        (
            "4:cpu,cpuacct:/job",
            {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"}
            | {"cpu,cpuacct/job/cpu.cfs_quota_us": "125000", "cpu,cpuacct/job/cpu.cfs_period_us": "50000"},
        ),
    ],
)
def test_the_quota_of_a_control_group_or_of_one_above_it_is_found(tmp_path, line, files):
    for name, text in (files | {"own": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(quotas(tmp_path / "own", tmp_path)) == [2.5]
