import importlib.util
import os
import shutil
import signal
from pathlib import Path

import pytest
from browsing import FLAGS, SIZES, Visitor, served
from driving import COMMAND
from playwright.sync_api import sync_playwright

import gridstrata as gs
from gridstrata.engine.schemes import registry

SHARED = Path(os.environ.get("GRIDSTRATA_TEST_DATA", Path(__file__).parents[2] / "shared"))

# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def absent(reason):
    """Skip, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def only_built_in_schemes():
    yield
    registry._users.clear()


@pytest.fixture(autouse=True)
def one_rank_unless_asked(request, monkeypatch):
    """Each worker has one core, on which a second rank only costs a start. These modules test what all cores do."""
    if request.path.stem.removeprefix("test_") not in ("engine", "faults", "studies", "queue", "clusters", "packaging"):
        monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "inputs").is_dir():
        # They are an addition to the cases from packages, so even CI does without them unless they were named.
        (absent if "GRIDSTRATA_TEST_DATA" in os.environ else pytest.skip)(f"the reference cases are not in {SHARED}")
    return SHARED


@pytest.fixture
def without_extras(monkeypatch):
    find = importlib.util.find_spec

    def hide():
        monkeypatch.setattr(
            importlib.util,
            "find_spec",
            lambda name, *rest: None if name in ("pypsa", "pandapower") else find(name, *rest),
        )

    return hide


@pytest.fixture(scope="session")
def chromium():
    found = shutil.which(os.environ.get("CHROMIUM", "chromium")) or shutil.which("chromium-browser")
    if found is None:
        absent("Chromium is not installed")
    return found


@pytest.fixture(scope="session")
def teaching_run():
    return gs.solve("teaching", "decentralized", ranks=1, progress=False)


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="session")
def app(chromium):
    """The address and the process of `gridstrata`, which allows two ranks whatever the machine."""
    with served(*COMMAND, "--port", "{port}", "--no-browser", "--max-ranks", 2) as found:
        yield found


@pytest.fixture
def visit(browser):
    """Opens pages, and fails the test if any had a console error or asked another host for anything."""
    visitors = []

    def open_page(address, size=SIZES[0], is_mobile=False):
        visitors.append(Visitor(browser, address, size, is_mobile))
        return visitors[-1]

    yield open_page
    problems = [problem for visitor in visitors for problem in visitor.problems]
    for visitor in visitors:
        visitor.page.close()
    assert problems == []


@pytest.fixture
def size():
    """A test of the layout has this as a parameter."""
    return SIZES[0]


@pytest.fixture
def explore(app, visit, size):
    def open_app(query=""):
        visitor = visit(app[0] + query, size)
        visitor.status("Ready")
        return visitor

    return open_app
