"""`gridstrata export`"""

from argparse import Namespace

from ..exports.formats import export
from ..runs.solving import open_run


def run(arguments: Namespace) -> int:
    export(
        open_run(arguments.run),
        arguments.out,
        step=arguments.step,
        table=arguments.table,
        overwrite=arguments.overwrite,
    )
    return 0
