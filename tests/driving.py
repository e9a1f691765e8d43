"""Ways to run the product in a test, and to check what it gives."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import gridstrata as gs
from gridstrata.engine.agents.lifted import LiftedProblem
from gridstrata.engine.agents.pool import AgentPool
from gridstrata.engine.driver.loop import drive
from gridstrata.engine.schemes.registry import options_for
from gridstrata.network.solution import solved_case
from gridstrata.network.validator import validate
from gridstrata.runs.results.tables import results_of
from gridstrata.runs.solving import begin

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "gridstrata"]
# With this much noise a run goes on until it is stopped.
LONG = ["case300_ieee", "--scheme", "robust", "--noise", "0.01", "--max-steps", "100000"]


class OneRank:
    size = 1


def solve_here(subject, scheme="central", start_from=None, **options):
    """The real engine and Ipopt in this process, where a test can look into them."""
    run = begin(subject, options_for(scheme=scheme, ranks=1, **options), start_from=start_from, prepare=False)
    with threadpool_limits(1):
        drive(
            run.control.leg(),
            AgentPool(OneRank(), LiftedProblem(run.hierarchy, run.record.setup.formulation)),
            run.record.writer(),
        )
    run.record.release()
    return run


def validated(run):
    return validate(solved_case(run.network, results_of(run.record).solution))


def fields_of(name):
    """A case as a PYPOWER dict, to change."""
    case = gs.load(name).case
    tables = {key: table.copy() for key, table in case.tables().items() if not key.startswith("bus_")}
    return {"version": "2", "baseMVA": case.base_mva, **tables}


def assert_same_tables(first, second):
    assert first.case.base_mva == second.case.base_mva
    assert first.case.tables().keys() == second.case.tables().keys()
    for name, table in first.case.tables().items():
        np.testing.assert_array_equal(table, second.case.tables()[name], err_msg=name)


def command(*words, program=COMMAND, **options):
    options.setdefault("cwd", tempfile.gettempdir())
    return subprocess.run([*program, *map(str, words)], capture_output=True, text=True, timeout=250, **options)


def command_json(*words):
    done = command(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return result


def eventually(check, *given, seconds=60):
    """Repeat a check of a page until it holds. In the end its own failure is raised."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(AssertionError):
            return check(*given)
        time.sleep(0.1)
    return check(*given)


def alive(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    return [process for process in processes if is_alive(process)]
