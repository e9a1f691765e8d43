"""Three-winding transformers as three branches to a star point, which is all that MATPOWER's tables can hold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..case import Case
from ..columns import Branch, Bus, BusType

# From the impedances between windings 1-2, 2-3 and 3-1 to those of the three arms.
TO_ARMS = np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]]) / 2
# A star point is no real bus, so its limits only keep it in a sane range.
STAR_VOLTAGES = (0.5, 1.5)


def with_stars(case: Case, transformers: list[dict[str, Any]]) -> Case:
    """`transformers` are powerio's, with impedances on the system's base."""
    live = [each for each in transformers if each["in_service"]]
    if not live:
        return case
    stars = np.zeros((len(live), case.bus.shape[1]))
    arms = np.zeros((len(live), 3, case.branch.shape[1]))
    row_of = {number: row for row, number in enumerate(case.bus[:, Bus.BUS_I])}
    stars[:, Bus.BUS_I] = max(row_of) + 1 + np.arange(len(live))
    stars[:, [Bus.BUS_TYPE, Bus.VM, Bus.VMIN, Bus.VMAX]] = BusType.PQ, 1, *STAR_VOLTAGES

    for star, arm, transformer in zip(stars, arms, live, strict=True):
        windings, kept = transformer["windings"], [Bus.BUS_AREA, Bus.BASE_KV, Bus.ZONE]
        star[kept] = case.bus[row_of.get(windings[0]["bus"], 0), kept]
        star[[Bus.GS, Bus.BS]] = case.base_mva * transformer["mag_g"], case.base_mva * transformer["mag_b"]
        arm[:, [Branch.T_BUS, Branch.BR_STATUS]] = star[Bus.BUS_I], 1
        arm[:, [Branch.BR_R, Branch.BR_X]] = TO_ARMS @ [(pair["r"], pair["x"]) for pair in transformer["z"]]
        arm[:, [Branch.F_BUS, Branch.RATE_A, Branch.TAP, Branch.SHIFT]] = [
            [winding[key] for key in ("bus", "rate_a", "tap", "shift")] for winding in windings
        ]

    texts = dict(case.texts)
    if "bus_name" in texts:
        texts["bus_name"] = [*texts["bus_name"], *(f"{each['name'] or ''} star point".strip() for each in live)]
    note = f"{len(live)} three-winding transformer(s) each get a star point, numbered from {stars[0, Bus.BUS_I]:.0f}."
    bus, branch = np.vstack([case.bus, stars]), np.vstack([case.branch, *arms])
    return replace(case, bus=bus, branch=branch, texts=texts, notes=(*case.notes, note))
