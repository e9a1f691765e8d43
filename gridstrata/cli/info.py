"""`gridstrata info`"""

from argparse import Namespace

from ..network.errors import InputError
from ..runs.solving import names_a_run
from .subjects import CHANGE_FLAGS, given_flags, hierarchy_from, print_facts, print_notes, run_from


def run(arguments: Namespace) -> int:
    if names_a_run(arguments.case):
        for flag in given_flags(arguments, CHANGE_FLAGS):
            raise InputError(f"A run has its own network, so {flag} cannot be given.")
        hierarchy = run_from(arguments.case).hierarchy
    else:
        hierarchy = hierarchy_from(arguments)
        print_notes(hierarchy.network.notes)
    system = hierarchy.network
    print_facts(hierarchy.summary() | {"changes": list(system.changes), "notes": list(system.notes)}, arguments.json)
    return 0
