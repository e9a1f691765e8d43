"""`gridstrata info`"""

from argparse import Namespace

from ..runs.solving import open_run
from .subjects import hierarchy_from, names_a_run, print_facts


def run(arguments: Namespace) -> int:
    hierarchy = open_run(arguments.case).hierarchy if names_a_run(arguments.case) else hierarchy_from(arguments)
    print_facts(hierarchy.summary() | {"notes": list(hierarchy.network.notes)}, arguments.json)
    return 0
