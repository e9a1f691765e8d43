"""The outages of a case's list that can happen, since their element is in service."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..case import BLOCKED_MVA, Case
from ..columns import Branch
from ..errors import MAX_BUS_OUTAGES, InputError, counted, listed
from ..graph import bridges
from ..security import KINDS, RATINGS, Outage, Security
from .branch import Branches
from .rows import table_row


def build_outages(
    case: Case, buses: int, branches: Branches, generators: Indices, notes: list[str]
) -> tuple[Outage, ...]:
    """`generators` are the rows of those in service."""
    if (security := case.security) is None:
        return ()
    splits: Mask = bridges(buses, branches.from_bus, branches.to_bus)
    live = {"branch": branches.row + 1, "generator": generators + 1}
    found: list[Outage] = []
    for each in security.listed:
        if each.number:
            table_row(each.element, case.branch if each.element == "branch" else case.gen, each.number)
            found.append(each)
            continue
        numbers = live[each.element][~splits if each.element == "branch" else slice(None)]
        found += [Outage(each.element, number) for number in numbers.tolist()]
        if each.element == "branch" and splits.any():
            left_out = counted(int(splits.sum()), "branch")
            notes.append(
                f"The outages leave out {left_out} whose loss splits the network: {listed(live['branch'][splits])}."
            )
    known = {Outage(kind, number) for kind in KINDS for number in live[kind].tolist()}
    if off := [each for each in found if each not in known]:
        notes.append(f"What is out of service already is no outage: {listed(off)}.")
    if isinstance(security.emergency, str):
        rows = branches.row
        missing = rows[(_column(case, security.emergency)[rows] == 0) & np.isfinite(branches.rating)] + 1
        words = (
            f"Branches without a rating {security.emergency} keep their usual one after an outage: {listed(missing)}."
        )
        notes += [words] * bool(len(missing))

    outages, periods = tuple(each for each in dict.fromkeys(found) if each in known), max(case.day.periods, 1)
    if buses * periods * len(outages) > MAX_BUS_OUTAGES:
        raise InputError(
            f"There are {len(outages):,} outages, and the limit of buses times periods times outages is "
            f"{MAX_BUS_OUTAGES:,}. List {MAX_BUS_OUTAGES // buses // periods:,} outages or fewer."
        )
    return outages


def _column(case: Case, letter: str) -> Floats:
    return case.branch[:, Branch.RATE_B + RATINGS.index(letter)]


def emergency_ratings(whole: Case, snapshot: Case, security: Security) -> Floats:
    """In MVA for each row, where 0 is no limit. A rating B or C follows the profile of its rating A."""
    usual, now = whole.branch[:, Branch.RATE_A], snapshot.branch[:, Branch.RATE_A]
    if isinstance(security.emergency, str):
        given = _column(whole, security.emergency)
        raised = np.where(given > 0, given * np.divide(now, usual, out=np.ones(len(now)), where=usual > 0), now)
    else:
        raised = now * security.emergency
    return np.where(np.isclose(now, BLOCKED_MVA, atol=0), now, raised)


def security_words(security: Security, count: int) -> tuple[str, str]:
    """A title, and what may change after an outage."""
    emergency, price = security.emergency, security.shortage_price
    ratings = f"its rating {emergency}" if isinstance(emergency, str) else f"{100 * emergency:g}% of its rating"
    moves = f"may move by {100 * security.response:g}% of its range" if security.response else "keeps its output"
    priced = f" What is lacking costs {price:,g} $/MWh." if price else ""
    allowed = f"After one, a branch may carry {ratings}, and a generator {moves}.{priced}"
    return f"The dispatch is to survive {counted(count, 'outage')}.", allowed
