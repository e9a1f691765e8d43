"""`gridstrata solve`"""

import contextlib
import math
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..engine.driver.options import DEFAULTS, OPTIONS
from ..engine.driver.verdict import UNFINISHED, Status
from ..engine.schemes.registry import find, notes_on, options_for, promises_optimum
from ..exports.formats import export
from ..io.files import checked_output, resolved
from ..network.errors import InputError
from ..network.network import Network
from ..runs.bounds import lower_bound
from ..runs.outside import OutsideLauncher
from ..runs.run import Run
from ..runs.solving import begin, names_a_run
from .parser import SPLIT_FLAGS
from .subjects import (
    CHANGE_FLAGS,
    given_flags,
    hierarchy_from,
    print_facts,
    print_notes,
    run_from,
    scheme_from,
    system_from,
)


def run_solve(arguments: Namespace) -> int:
    launcher = OutsideLauncher.detect()
    if launcher is not None and not launcher.is_first_rank:
        launcher.follow()
        return 0
    with contextlib.closing(launcher) if launcher else contextlib.nullcontext():
        return _solve(arguments, launcher)


def _solve(arguments: Namespace, launcher: OutsideLauncher | None) -> int:
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    if "scheme" in given:
        given["scheme"] = scheme_from(given["scheme"])
    if "silent" in given:
        given["silent"] = ",".join(given["silent"])
    if launcher is not None and arguments.lower_bound:
        raise InputError("--lower-bound needs an engine of its own, so it cannot be given under a launcher.")
    if launcher is not None:
        given["ranks"] = launcher.ranks(given.get("ranks"))
    run = _reopened(arguments, given) if names_a_run(arguments.case) else _begun(arguments, given, launcher is None)

    def finish_leg() -> None:
        print_notes(notes_on(run.control.options, run.hierarchy))
        # The status and its reason are printed below, so Python's warning would only repeat them.
        with contextlib.suppress(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
            if launcher is None:
                run.control.launch()
                run.wait()
            else:
                launcher.lead(run)

    if run.record.file.claimed is not None:
        finish_leg()
    if arguments.refine and run.status in UNFINISHED:
        run.control.add_leg({"scheme": "newton", "ranks": given.get("ranks")})
        finish_leg()

    facts = run.summary()
    if arguments.lower_bound and launcher is None:
        bound = lower_bound(run)
        figures = {"lower_bound": bound.objective, "bound_gap_percent": bound.gap_percent}
        facts |= {name: each if math.isfinite(each) else None for name, each in figures.items()} | {
            "bound": bound.words
        }
    print_facts(facts, arguments.json)
    if arguments.json and run.status is not Status.SOLVED:
        print(f"{run.status}: {run.reason}", file=sys.stderr)
    is_default = promises_optimum(run.record.legs[0]) or promises_optimum(run.record.legs[-1])
    if run.status in UNFINISHED and not is_default and run.options["scheme"] != "newton":
        print("To go on to the true optimum, add --refine, or leave out --scheme.", file=sys.stderr)
    if arguments.solution is not None and run.steps and run.status is not Status.FAILED:
        export(run, arguments.solution, overwrite=arguments.overwrite)
    return 0 if run.status is Status.SOLVED or (run.status is Status.APPROXIMATE and not is_default) else 1


def _begun(arguments: Namespace, given: dict[str, Any], prepare: bool) -> Run:
    options = options_for(**given | _parameters(arguments, given.get("scheme", DEFAULTS["scheme"])))
    earlier = None if arguments.start_from is None else run_from(arguments.start_from)
    keeps_partitions = earlier is not None and not given_flags(arguments, SPLIT_FLAGS)
    subject = system_from(arguments) if keeps_partitions else hierarchy_from(arguments)
    inputs = [*subject.sources, *([] if earlier is None else [resolved(arguments.start_from)])]
    check_outputs(arguments, getattr(subject, "network", subject), inputs)
    run = begin(subject, options, arguments.run, arguments.overwrite, earlier, prepare=prepare)
    print_notes(run.network.notes)
    return run


def _reopened(arguments: Namespace, given: dict[str, Any]) -> Run:
    for flag in given_flags(arguments, (*SPLIT_FLAGS, *CHANGE_FLAGS, "coordinates", "run", "start_from")):
        raise InputError(f"A run goes on in its own record with its own hierarchy, so {flag} cannot be given.")
    run = run_from(arguments.case)
    check_outputs(arguments, run.network, [resolved(arguments.case)])
    if arguments.refine and run.status is Status.SOLVED and not given.keys() - {"ranks"}:
        return run
    if arguments.refine and "scheme" not in given and run.status in UNFINISHED:
        given = given | {"scheme": "newton"}
    run.control.add_leg(given | _parameters(arguments, given.get("scheme", run.options["scheme"])))
    return run


def _parameters(arguments: Namespace, scheme: Any) -> dict[str, Any]:
    parameters = {}
    for setting in arguments.set:
        name, is_set, text = setting.partition("=")
        known = find(scheme).parameters
        if not is_set or name not in known:
            has = f"has the parameters {', '.join(known)}" if known else "has no parameters"
            raise InputError(f"Cannot --set {setting}: the form is NAME=VALUE, and {find(scheme).name} {has}.")
        parameters[name] = known[name].read(text)
    return parameters


def check_outputs(arguments: Namespace, system: object, inputs: list[Path]) -> None:
    """Before the work, not after it."""
    if arguments.solution is not None:
        _check_solution(arguments, system, inputs)
    if arguments.run is not None:
        checked_output(arguments.run, arguments.overwrite, inputs)


def _check_solution(arguments: Namespace, system: object, inputs: list[Path]) -> None:
    path = checked_output(arguments.solution, arguments.overwrite, inputs)
    if arguments.run is not None and path == resolved(arguments.run):
        raise InputError("--run and --solution name the same file.")
    if Path(arguments.solution).suffix.lower() != ".m":
        raise InputError(f"--solution writes a MATPOWER case, so its name must end in .m, unlike {arguments.solution}.")
    if isinstance(system, Network) and len(system.snapshots) > 1:
        raise InputError("--solution writes one snapshot. Use --run, then export with --period.")
    if not isinstance(system, Network):
        raise InputError("--solution writes a MATPOWER case, which a model is not. Use --run, then export a csv.")
