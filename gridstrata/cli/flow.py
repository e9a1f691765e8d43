"""`gridstrata flow`"""

import json
import sys
import warnings
from argparse import Namespace

from ..engine.driver.verdict import Status
from ..exports.formats import export
from ..io.files import resolved
from ..network.errors import InputError
from ..runs.power_flow import power_flow
from ..runs.solving import names_a_run
from .solve import check_outputs
from .subjects import changed_by, given_flags, print_facts, print_notes, run_from, system_from

FACTS = (
    "case",
    "status",
    "reason",
    "losses_mw",
    "losses_mwh",
    "co2_t",
    "worst_imbalance_mva",
    "seconds",
    "changes",
    "notes",
)
SHOWN = 20


def run_flow(arguments: Namespace) -> int:
    is_run = names_a_run(arguments.case)
    for flag in given_flags(arguments, ("dispatch", "coordinates", "snapshot", "snapshots") if is_run else ()):
        raise InputError(f"A run has its own network and dispatch, so {flag} cannot be given.")
    record = arguments.case if is_run else arguments.dispatch
    dispatch = None if record is None else run_from(record)
    network = changed_by(arguments, dispatch.network) if dispatch and is_run else system_from(arguments)
    inputs = [*network.sources, *([resolved(record)] if record else [])]
    check_outputs(arguments, network, inputs)
    print_notes(network.notes)
    # The status and its reason are printed below, so Python's warning would only repeat them.
    with warnings.catch_warnings(action="ignore"):
        run = power_flow(network, dispatch=dispatch, hold_reactive_limits=arguments.hold_reactive_limits)

    facts, is_solved = (
        {name: each for name, each in run.summary().items() if name in FACTS},
        run.status is Status.SOLVED,
    )
    broken = run.table("limits") if is_solved else None
    if arguments.json:
        rows = None if broken is None else broken.reset_index(drop=not broken.index.name).to_json(orient="records")
        print_facts(facts | {"limits": json.loads(rows or "null")}, as_json=True)
        print(f"{run.status}: {run.reason}\n" * (not is_solved), end="", file=sys.stderr)
    else:
        print_facts(facts, as_json=False)
        if broken is not None and len(broken):
            print(broken.head(SHOWN).to_string(index=bool(broken.index.name), float_format="{:,.3f}".format))
            print(f"and {len(broken) - SHOWN:,} more, which --json lists\n" * (len(broken) > SHOWN), end="")
    if arguments.run is not None:
        run.save(arguments.run, arguments.overwrite)
    if arguments.solution is not None and is_solved:
        export(run, arguments.solution, overwrite=arguments.overwrite)
    return 0 if is_solved else 1
