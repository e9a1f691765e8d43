"""Installed copies work away from the checkout."""

import json
import sys
import sysconfig
import venv
from pathlib import Path

from browsing import served
from driving import ROOT, command

PIP = [sys.executable, "-m", "pip"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]


def installed(wanted, folder):
    """The new environment borrows this one's dependencies, but not its gridstrata. Gives the package's files."""
    venv.create(folder)
    python, packages = folder / "bin/python", next((folder / "lib").glob("*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for library in Path(sys.prefix, "lib").glob("*mpi*"):
        (folder / "lib" / library.name).symlink_to(library)
    done = command("-m", "pip", "install", "--ignore-installed", "--no-compile", *ALONE, wanted, program=[python])
    assert done.returncode == 0, done.stderr
    files = {path.relative_to(packages) for path in (packages / "gridstrata").rglob("*.*")}
    assert str(packages) in command("-c", "import gridstrata; print(gridstrata)", program=[python]).stdout
    return files


def test_a_wheel_and_git_install_the_same_and_that_solves_and_serves(tmp_path, visit):
    built = command("wheel", *ALONE, "--wheel-dir", tmp_path, ROOT, program=PIP)
    assert built.returncode == 0, built.stderr
    from_git = installed(f"git+{ROOT.as_uri()}", tmp_path / "other")
    assert installed(next(tmp_path.glob("*.whl")), tmp_path / "env") == from_git

    program = tmp_path / "env/bin/gridstrata"
    solved = command("solve", "teaching", "--scheme", "newton", "--json", program=[program])
    assert json.loads(solved.stdout)["status"] == "solved"
    with served(program, "--port", "{port}", "--no-browser") as (address, _):
        visitor = visit(address)
        visitor.sees("case118_ieee: 118 buses")
        visitor.page.close()
