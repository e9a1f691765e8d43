"""DC lines, which carry a chosen power between two buses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from ..case import Case
from ..columns import DcLine
from ..costs import Costs, linear_costs, read_costs
from ..errors import InputError
from .rows import check_finite, check_range, live_rows, per_unit


@dataclass(frozen=True, eq=False)
class DcLines:
    row: Indices
    from_bus: Indices
    to_bus: Indices
    p_min: Floats  # of the power sent
    p_max: Floats
    q_min: Floats  # injected; one row for the from end, one for the to end
    q_max: Floats
    fixed_loss: Floats
    loss_share: Floats
    cost: Costs


def build_dc_lines(case: Case, position: Indices, notes: list[str]) -> DcLines:
    rows, from_bus, to_bus = live_rows(case, case.dcline, DcLine.BR_STATUS, position)
    check_finite("dcline", case.dcline, rows, [DcLine.LOSS0, DcLine.LOSS1])
    line = case.dcline[rows]
    check_range("dcline", rows, line[:, DcLine.QMINF], line[:, DcLine.QMAXF], "reactive power")
    check_range("dcline", rows, line[:, DcLine.QMINT], line[:, DcLine.QMAXT], "reactive power")
    if len(rows):
        notes.append(f"{len(rows)} DC line(s) are modelled; MATPOWER ignores them unless asked.")

    cost = linear_costs(np.zeros(len(rows)))
    if len(case.dclinecost) not in (0, len(case.dcline)):
        raise InputError(f"The dclinecost table has {len(case.dclinecost)} rows for {len(case.dcline)} DC lines.")
    if len(case.dclinecost):
        cost, remarks = read_costs(case.dclinecost, rows, case.base_mva, "dclinecost")
        notes += remarks

    # As in MATPOWER, a negative limit holds at the "to" end, where that power is taken.
    limits = per_unit(case, line[:, [DcLine.PMIN, DcLine.PMAX]].T)
    if np.any((limits < 0) & (line[:, DcLine.LOSS1] >= 1)):
        raise InputError("A DC line that loses all that it is sent (LOSS1 of 1 or more) cannot run backwards.")
    kept = np.where(limits < 0, 1 - line[:, DcLine.LOSS1], 1.0)
    limits = (limits + (limits < 0) * line[:, DcLine.LOSS0] / case.base_mva) / kept
    check_range("dcline", rows, case.base_mva * limits[0], case.base_mva * limits[1], "active power")

    return DcLines(
        row=rows,
        from_bus=from_bus,
        to_bus=to_bus,
        p_min=limits[0],
        p_max=limits[1],
        q_min=per_unit(case, line[:, [DcLine.QMINF, DcLine.QMINT]].T),
        q_max=per_unit(case, line[:, [DcLine.QMAXF, DcLine.QMAXT]].T),
        fixed_loss=line[:, DcLine.LOSS0] / case.base_mva,
        loss_share=line[:, DcLine.LOSS1],
        cost=cost,
    )


def limits_of_sent(sent: Any, fixed_loss: Any, loss_share: Any) -> Floats:
    """A DC line's PMIN and PMAX for these limits on what it is sent. A negative one is a limit on what arrives."""
    sent = np.asarray(sent, dtype=float)
    return np.where(sent < 0, np.minimum(sent, -1e-12) * (1 - loss_share) - fixed_loss, sent)
