"""Installed copies work away from the checkout."""

import json
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from browsing import served
from driving import ROOT, command

PIP = [sys.executable, "-m", "pip"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_solves_and_serves(source, tmp_path, visit):
    """The new environment borrows this one's dependencies, but not its gridstrata."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    packages = next((tmp_path / "env/lib").glob("*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    for library in Path(sys.prefix, "lib").glob("*mpi*"):
        (tmp_path / "env/lib" / library.name).symlink_to(library)

    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        built = command("wheel", *ALONE, "--wheel-dir", tmp_path, ROOT, program=PIP)
        assert built.returncode == 0, built.stderr
        wanted = next(tmp_path.glob("*.whl"))
    installed = command("-m", "pip", "install", "--ignore-installed", *ALONE, wanted, program=[python])
    assert installed.returncode == 0, installed.stderr
    assert str(packages) in command("-c", "import gridstrata; print(gridstrata)", program=[python]).stdout

    program = tmp_path / "env/bin/gridstrata"
    solved = command("solve", "teaching", "--scheme", "newton", "--json", program=[program])
    assert json.loads(solved.stdout)["status"] == "solved"
    with served(program, "--port", "{port}", "--no-browser") as (address, _):
        visitor = visit(address)
        visitor.sees("case118_ieee: 118 buses")
        visitor.page.close()
