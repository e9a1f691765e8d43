"""`gridstrata cases`"""

import sys
from argparse import Namespace

from ..sample_cases.catalogue import MORE_CASES, catalogue, pglib


def run(_: Namespace) -> int:
    print(f"{'name':<28}{'nodes':>7}  {'optimum, $/h':>12}  description")
    for entry in catalogue().values():
        optimum = "" if entry.optimum is None else f"{entry.optimum:.4e}"
        print(f"{entry.name:<28}{entry.size:>7,}  {optimum:>12}  {entry.description}")
    if not pglib():
        print(MORE_CASES, file=sys.stderr)
    return 0
