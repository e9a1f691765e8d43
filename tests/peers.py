"""What PYPOWER finds and what PGLib publishes, to compare with."""

import warnings

import numpy as np
from pypower.api import ppoption, rundcopf, runopf

from gridstrata.sample_cases.catalogue import pglib

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def as_pypower(network):
    case = network.case
    return {"version": "2", "baseMVA": case.base_mva} | {
        name: getattr(case, name).copy() for name in ("bus", "gen", "branch", "gencost")
    }


def pypower_dc(network):
    return _quietly(rundcopf, network)


def pypower_ac(network):
    return _quietly(runopf, network)


def _quietly(solve, network):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return solve(as_pypower(network), QUIET)
        except (ValueError, IndexError, RuntimeError):  # as on islands
            return {"success": False}


def published_soc_gaps():
    """In percent of the AC cost."""
    lines = (pglib()["case5_pjm"].path.parent / "BASELINE.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip() for cell in line.split("|")] for line in lines if line.startswith("| pglib_opf_")]
    return {row[1].removeprefix("pglib_opf_"): float(row[7]) for row in rows}
