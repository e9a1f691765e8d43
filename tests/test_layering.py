"""Imports point one way, and the public surface is what the docs say."""

import ast
import importlib.util
import re
import sys

import networkx as nx
from driving import ROOT, command

import gridstrata as gs
from gridstrata.cli.parser import build_parser

# Each may import those after it, and no other.
ORDER = [
    *("cli", "app", "exports", "views.plots", "views", "runs"),
    *(
        f"engine.{name}"
        for name in (
            "schemes",
            "driver",
            "power_flow",
            "agents",
            "hierarchy",
            "formulations",
            "solver",
            "problem",
            "process",
        )
    ),
    *("layouts", "sample_cases", "models", "io", "network", "collector"),
]
PACKAGE = ROOT / "gridstrata"


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package).split(".")
            yield from ([*module, alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def layer_of(name):
    return next(layer for layer in ORDER if f"{'.'.join(name)}.".startswith(f"gridstrata.{layer}."))


def test_imports_point_one_way():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py", "collector.py"}
    for path in set(PACKAGE.glob("*/**/*.py")) - {PACKAGE / "engine/__init__.py"}:
        own, names = layer_of(path.relative_to(ROOT).parts), list(imports_of(path))
        # `Network.with_feeders` takes whatever `load` does.
        names = [name for name in names if (path.name, name) != ("network.py", ["gridstrata", "load"])]
        above = {layer_of(name) for name in names if name[0] == "gridstrata"} - set(ORDER[ORDER.index(own) :])
        # `Network.with_periods` takes the path of a table, and so has to reach the readers.
        assert above <= ({"io"} if path == PACKAGE / "network/network.py" else set()), path
        allowed = {
            "app": ("panel", "holoviews", "bokeh"),
            "exports": ("holoviews",),
            "views.plots": ("holoviews",),
        }.get(own, ())
        assert {name[0] for name in names} & {"panel", "holoviews", "bokeh", "datashader"} <= set(allowed), path


def test_the_modules_import_each_other_in_no_circle():
    paths = {path.relative_to(ROOT).with_suffix("").parts: path for path in PACKAGE.glob("*/**/*.py")}
    graph = nx.DiGraph(
        (module, imported)
        for module, path in paths.items()
        for name in imports_of(path)
        for imported in (tuple(name), tuple(name[:-1]))
        if imported in paths
    )
    assert len(graph) > 200 and list(nx.simple_cycles(graph)) == []


def test_only_what_starts_or_steers_runs_has_their_control():
    users = [
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if re.search(r"\w\.control\.", path.read_text())
    ]
    assert {each for each in users if not each.startswith(("runs/", "app/tickets.py"))} == {
        "app/state/runner.py",
        "cli/solve.py",
    }


def test_every_public_member_has_a_docstring():
    documented = re.findall(
        r"::: gridstrata\.(\w+)\n(?: +options:\n +members: \[(.*?)\])?",
        (ROOT / "docs/python.md").read_text(),
        re.DOTALL,
    )
    assert {name for name, _ in documented} == set(gs.__all__)
    for name, members in documented:
        whole = getattr(gs, name)
        for each in (whole, *(getattr(whole, member) for member in re.findall(r"\w+", members))):
            assert each.__doc__ and len(each.__doc__) > 15, (name, each)


def test_ipopt_and_mpi_stay_out_of_the_callers_process():
    script = (
        "import sys, gridstrata as gs; gs.explore; print(gs.solve('teaching', 'newton').status);"
        "print([name for name in ('mpi4py.MPI', 'cyipopt') if name in sys.modules])"
    )
    assert command("-c", script, program=[sys.executable]).stdout == "solved\n[]\n"


def test_the_reference_names_every_flag():
    reference = (ROOT / "docs/reference.md").read_text()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for each in commands for action in each._actions for flag in action.option_strings}
    assert [flag for flag in flags - {"-h"} if flag not in reference] == []


def test_a_rank_imports_nothing_that_only_files_and_tables_need():
    script = "import sys, gridstrata.runs.worker; print({'pandas', 'chardet', 'networkx', 'pyomo'} & set(sys.modules))"
    assert command("-c", script, program=[sys.executable]).stdout == "set()\n"
