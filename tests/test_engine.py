"""The engine's process: kept warm, ended with its parent, and on either Ipopt."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import psutil
import pytest
from driving import alive, command, command_json, until

import gridstrata as gs
from gridstrata.engine.process import launch
from gridstrata.runs.control import ENGINES


@pytest.fixture(autouse=True)
def no_engines():
    ENGINES.end()


def engine_of(run):
    process = run.control.engine.process
    run.wait(False)
    return process


def test_an_engine_serves_one_run_after_another_and_none_depends_on_the_last():
    orders = [
        ("gas_network", "newton"),
        ("teaching", "hierarchical"),
        ("gas_network", "hierarchical"),
        ("teaching", "central"),
    ]
    runs, engines = [], set()
    for case, scheme in [*orders, *orders[::-1]]:
        runs.append(gs.start(case, scheme, ranks=2))
        engines.add(engine_of(runs[-1]))
    assert len(engines) == 1
    assert [run.objective for run in runs[:4]] == [run.objective for run in runs[:3:-1]]
    assert runs[2].objective == command_json("solve", "gas_network", "--scheme", "hierarchical")["objective"]


def test_a_crash_or_a_stop_costs_one_run(monkeypatch):
    first = engine_of(gs.start("teaching"))
    psutil.Process(first.pid).children()[0].kill()
    first.wait()
    stopped = gs.start("case300_ieee", "decentralized")
    stopped.stop()
    monkeypatch.setattr(launch, "IDLE_SECONDS", 0.5)
    last = gs.start("teaching")
    engine = engine_of(last)
    assert (stopped.status, last.status) == ("stopped", "solved")
    until(lambda: engine.poll() is not None, seconds=10)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_run_just_after_an_idle_rank_was_killed_gets_a_new_engine(rank):
    first = engine_of(gs.start("teaching", ranks=2))
    launcher = psutil.Process(first.pid)
    launcher.suspend()  # so that it cannot notice in time
    launcher.children()[rank].kill()
    assert gs.solve("teaching", "newton", ranks=2, progress=False).status == "solved"


def test_refining_keeps_the_ranks_that_were_asked_for():
    for scheme, asked, expected in (("hierarchical", 1, 1), ("hierarchical", 3, 3), ("central", 3, 3)):
        run = gs.solve("teaching", scheme, ranks=asked, progress=False).refine(progress=False, tolerance=1e-4)
        assert run.options["ranks"] == expected


def test_an_empty_index_of_compiled_code_is_made_anew(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from gridstrata.engine.solver.kernels.compiling import Values, kernel\n"
        "import numpy as np\n"
        "@kernel\ndef twice(values: Values): return 2 * values[0]\n"
        "print(twice(np.ones(1)))\n"
    )
    for _ in range(2):
        assert command(tmp_path / "twice.py", program=[sys.executable]).stdout == "2.0\n"
        (index,) = tmp_path.glob("__pycache__/*.nbi")
        assert index.stat().st_size > 0
        index.write_bytes(b"")


def test_an_idle_engine_ends_with_its_killed_parent_and_leaves_nothing(tmp_path):
    script = "import gridstrata as gs; run = gs.solve('teaching', ranks=2, progress=False); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with psutil.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        engine = parent.children(recursive=True)
        parent.kill()
    assert len(engine) == 3
    until(lambda: not alive(engine), seconds=5)
    assert not list(tmp_path.iterdir())


def test_either_ipopt_gives_the_same_cost_and_says_which_it_is(monkeypatch):
    usual = gs.solve("case30_ieee", "newton", progress=False)
    monkeypatch.setenv("GRIDSTRATA_SOLVER", "casadi")
    run = gs.solve("case30_ieee", "newton", progress=False)
    assert run.objective == pytest.approx(usual.objective, rel=1e-7)
    assert "through casadi" in run.summary()["solver"]
    assert command("--version").stdout.splitlines() == [
        gs.__version__,
        *(f"{key}: {run.summary()[key]}" for key in ("solver", "mpi")),
    ]
    monkeypatch.setenv("GRIDSTRATA_SOLVER", "gurobi")
    with pytest.raises(gs.InputError, match="cyipopt or casadi"):
        gs.solve("teaching")


def test_a_launcher_of_another_mpi_is_noticed(tmp_path, monkeypatch):
    """Like one whose protocol the library does not speak, it starts copies that know nothing of each other."""
    (launcher := tmp_path / "mpiexec").write_text('#!/bin/sh\nshift 2\n"$@" &\n"$@"\nwait\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("GRIDSTRATA_MPIEXEC", str(launcher))
    run = gs.solve("teaching", ranks=2, progress=False)
    assert (run.status, run.steps) == ("failed", 0) and "belongs to another MPI" in run.reason


def test_srun_without_pmi_is_noticed_and_a_batch_script_is_not():
    step = command("solve", "teaching", env=os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"})
    assert step.returncode == 2 and "--mpi=pmix" in step.stderr
    assert command("solve", "teaching", env=os.environ | {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}).returncode == 0


def test_settings_for_the_users_own_mpiexec_do_not_reach_the_engine():
    done = command("solve", "case300_ieee", env=os.environ | {"MPIEXEC_TIMEOUT": "1", "MPIEXEC_PREFIX_STDOUT": "%d>"})
    assert done.returncode == 0, done.stderr


def test_the_launcher_is_the_one_that_opens_no_port():
    assert "mpiexec.gforker" in [Path(word).name for word in engine_of(gs.start("teaching")).args]


def test_pip_has_put_no_copy_over_what_conda_supplies():
    supplied = {path.name.rsplit("-", 2)[0] for path in Path(sys.prefix, "conda-meta").glob("*.json")}
    for package, wheel in (("cyipopt", "cyipopt-wheels"), ("mpich", "mpich")):
        versions = [each.version for each in metadata.distributions(name=wheel)]
        assert all(version.endswith("+conda") == (package in supplied) for version in versions)
