"""`gridstrata export`"""

import sys
from argparse import Namespace

from ..exports.formats import export
from ..io.files import resolved
from .subjects import run_from


def run(arguments: Namespace) -> int:
    saved = None if resolved(arguments.run).is_dir() else run_from(arguments.run)
    given = {
        name: getattr(arguments, name)
        for name in ("step", "table", "overwrite", "period", "title", "size", "font_size")
    }
    export(saved or arguments.run, arguments.out, panels=arguments.panels and arguments.panels.split(","), **given)
    if saved is not None and saved.record.damage and not arguments.out.lower().endswith(".run"):
        print(f"gridstrata: {arguments.out} holds only what precedes the damage.", file=sys.stderr)
        return 1
    return 0
