"""`gridstrata solve`"""

import contextlib
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..engine.driver.options import OPTIONS, Options
from ..exports.formats import export
from ..layouts.layout import lay_out
from ..network.errors import InputError
from ..network.io.files import check_writable
from ..network.network import Network
from ..runs.outside import OutsideLauncher
from ..runs.run import Run, begin_run
from ..runs.solving import open_run
from .subjects import hierarchy_from, names_a_run, print_facts, print_notes

UNFINISHED = ("approximate", "step_limit")
HIERARCHY_FLAGS = ("partitions", "subpartitions", "partition_by", "levels", "coordinates", "run")


def run(arguments: Namespace) -> int:
    launcher = OutsideLauncher.detect()
    if launcher is not None and not launcher.is_first_rank:
        launcher.follow()
        return 0
    with contextlib.closing(launcher) if launcher else contextlib.nullcontext():
        return _solve(arguments, launcher)


def _solve(arguments: Namespace, launcher: OutsideLauncher | None) -> int:
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    if launcher is not None:
        given["ranks"] = launcher.ranks(given.get("ranks"))
    _check_outputs(arguments)
    run = _reopened(arguments, given) if names_a_run(arguments.case) else _begun(arguments, given)

    def finish_leg() -> None:
        print_notes(run._record.legs[-1].notes)
        with contextlib.suppress(KeyboardInterrupt):
            if launcher is None:
                run._launch()
                run.wait()
            else:
                launcher.lead(run)

    finish_leg()
    if arguments.refine and run.status in UNFINISHED:
        run._add_leg({"scheme": "newton", "ranks": given.get("ranks")})
        finish_leg()

    print_facts(run.summary(), arguments.json)
    if arguments.json and run.status != "solved":
        print(f"{run.status}: {run.reason}", file=sys.stderr)
    if run.status in UNFINISHED and run.options["scheme"] != "newton":
        print("To go on to the true optimum, add --refine, or use --scheme newton.", file=sys.stderr)
    if arguments.solution is not None and run.steps and run.status != "failed":
        export(run, arguments.solution, overwrite=arguments.overwrite)
    return 0 if run.status in ("solved", "approximate") else 1


def _check_outputs(arguments: Namespace) -> None:
    """Before the work, not after it."""
    outputs = [Path(name) for name in (arguments.run, arguments.solution) if name is not None]
    inputs = [Path(name).resolve() for name in (arguments.case, arguments.coordinates, arguments.partition_by) if name]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--run and --solution name the same file.")
    for path in outputs:
        if path.resolve() in inputs and path.exists():
            raise InputError(f"{path} is an input of this run, and will not be overwritten.")
        check_writable(path, arguments.overwrite)
    if arguments.solution is not None and Path(arguments.solution).suffix.lower() != ".m":
        raise InputError(f"--solution writes a MATPOWER case, so its name must end in .m, unlike {arguments.solution}.")


def _begun(arguments: Namespace, given: dict[str, Any]) -> Run:
    options = Options.given(**given)
    if (arguments.levels or 2) > 2 and options.scheme != "hierarchical":
        raise InputError(f"Only the hierarchical scheme uses more than 2 levels, not {options.scheme}.")
    hierarchy = hierarchy_from(arguments)
    if arguments.solution is not None and not isinstance(hierarchy.network, Network):
        raise InputError("--solution writes a MATPOWER case, which a model is not. Use --run, then export a csv.")

    layout = lay_out(hierarchy.network.graph, hierarchy.partition_of)
    path = None if arguments.run is None else Path(arguments.run)
    return begin_run(hierarchy, layout.positions, layout.is_geographic, options, path, arguments.overwrite)


def _reopened(arguments: Namespace, given: dict[str, Any]) -> Run:
    for flag in HIERARCHY_FLAGS:
        if getattr(arguments, flag) is not None:
            raise InputError(
                f"A run goes on in its own record with its own hierarchy, so --{flag.replace('_', '-')} "
                "cannot be given."
            )
    run = open_run(arguments.case)
    if arguments.refine and "scheme" not in given and run.status in UNFINISHED:
        given = given | {"scheme": "newton"}
    run._add_leg(given)
    return run
