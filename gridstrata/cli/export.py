"""`gridstrata export`"""

import sys
from argparse import Namespace

from ..exports.formats import export
from .subjects import run_from


def run(arguments: Namespace) -> int:
    saved = run_from(arguments.run)
    export(saved, arguments.out, step=arguments.step, table=arguments.table, overwrite=arguments.overwrite)
    if saved.record.damage and not arguments.out.lower().endswith(".run"):
        print(f"gridstrata: {arguments.out} holds only what precedes the damage.", file=sys.stderr)
        return 1
    return 0
