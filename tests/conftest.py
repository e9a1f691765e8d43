import os
import shutil
from pathlib import Path

import pytest

import gridstrata as gs

SHARED = Path(os.environ.get("GRIDSTRATA_TEST_DATA", Path(__file__).parents[2] / "shared"))


def absent(reason):
    """Skip, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "inputs").is_dir():
        absent(f"the reference cases are not in {SHARED}")
    return SHARED


@pytest.fixture(scope="session")
def chromium():
    found = shutil.which(os.environ.get("CHROMIUM", "chromium")) or shutil.which("chromium-browser")
    if found is None:
        absent("Chromium is not installed")
    return found


@pytest.fixture(scope="session")
def teaching_run():
    return gs.solve("teaching", "decentralized", ranks=1, progress=False)
