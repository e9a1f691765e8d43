"""Imports point one way, and the public surface is what the docs say."""

import ast
import importlib.util
import sys

from driving import ROOT, command

import gridstrata as gs
from gridstrata.cli.parser import build_parser

MAY_IMPORT = {
    "network": set(),
    "layouts": {"network"},
    "sample_cases": {"network"},
    "engine": {"network"},
    "drawing": {"network", "layouts", "engine"},
    "exports": {"network", "engine", "drawing"},
}


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name("." * node.level + (node.module or ""), package).split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way():
    for layer, allowed in MAY_IMPORT.items():
        names = [name for path in (ROOT / "gridstrata" / layer).rglob("*.py") for name in imports_of(path)]
        assert {name[1] for name in names if name[0] == "gridstrata"} - {layer} == allowed, layer
        assert not {name[0] for name in names} & {"panel", "holoviews", "bokeh", "datashader"}, layer


def test_ipopt_and_mpi_stay_out_of_the_callers_process():
    script = (
        "import sys, gridstrata as gs; gs.explore; print(gs.solve('teaching', 'newton').status);"
        "print([name for name in ('mpi4py.MPI', 'cyipopt') if name in sys.modules])"
    )
    assert command("-c", script, program=[sys.executable]).stdout == "solved\n[]\n"


def test_the_reference_names_every_public_name_and_flag():
    reference = (ROOT / "docs/reference.md").read_text()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for each in commands for action in each._actions for flag in action.option_strings}
    assert [name for name in [*gs.__all__, *flags - {"-h"}] if name not in reference] == []
    assert all(getattr(gs, name) for name in gs.__all__)
