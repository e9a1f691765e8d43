"""`gridstrata outages`"""

from argparse import Namespace

from ..engine.driver.judging.verdict import Status
from ..exports.data_files import write_table
from ..io.files import resolved
from ..io.outputs import checked_output, whole_file
from ..network.errors import InputError
from ..runs.many.outages import outages, worst_first
from ..runs.solving import names_a_run, solve
from .parser import SPLIT_FLAGS
from .subjects import CHANGE_FLAGS, given_flags, hierarchy_from, print_notes, run_from

SHOWN = 20


def run(arguments: Namespace) -> int:
    is_run = names_a_run(arguments.case)
    for flag in given_flags(arguments, (*SPLIT_FLAGS, *CHANGE_FLAGS, "formulation") if is_run else ()):
        raise InputError(f"A run has its own network and settings, so {flag} cannot be given.")
    saved = run_from(arguments.case) if is_run else None
    hierarchy = hierarchy_from(arguments) if saved is None else saved.hierarchy
    inputs = [*hierarchy.sources, resolved(arguments.case)]
    path = None if arguments.out is None else checked_output(arguments.out, arguments.overwrite, inputs)
    print_notes(hierarchy.network.notes)
    solved = saved or solve(hierarchy, "newton", formulation=arguments.formulation or "ac", ranks=arguments.ranks)
    table = outages(solved, arguments.elements, arguments.numbers, ranks=arguments.ranks)

    if path is not None:
        with whole_file(path) as scratch:
            write_table(table.reset_index(), scratch)
    if arguments.json:
        print(table.to_json(orient="index"))
    else:
        worst = worst_first(table).drop(columns="reason").dropna(axis=1, how="all")
        print(worst.head(SHOWN).to_string(na_rep="", float_format="{:,.2f}".format))
        print(", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items()))
    return 0 if table["status"].isin([Status.SOLVED, Status.INFEASIBLE]).all() else 1
