"""Check the state after an outage against the intact dispatch, from the solved cases of both."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..case import BLOCKED_MVA, NO_POLICY, Case
from ..columns import Branch, Bus, BusType, DcLine, Gen
from ..security import Outage
from . import validate
from .equations import Slack


def outage_breach(whole: Case, intact: Case, after: Case, outage: Outage, short: Slack, is_dc: bool) -> float:
    """The most MW or MVA by which a balance, a rating or a response is off. It is infinite if another limit is broken.

    `whole` is the case as it was given. The element is switched off here, and the emergency ratings are set here.
    """
    security, branch, gen = whole.security, after.branch.copy(), after.gen.copy()
    assert security is not None
    if outage.element == "branch":
        branch[outage.number - 1, Branch.BR_STATUS] = 0
    else:
        gen[outage.number - 1, Gen.GEN_STATUS] = 0

    usual, given = intact.branch[:, Branch.RATE_A], whole.branch[:, Branch.RATE_A]
    if isinstance(security.emergency, str):
        own = whole.branch[:, Branch.RATE_B if security.emergency == "B" else Branch.RATE_C]
        rating = np.where(own == 0, usual, own * np.where(given > 0, usual, 1) / np.where(given > 0, given, 1))
    else:
        rating = security.emergency * usual
    branch[:, Branch.RATE_A] = np.where((given > 0) & (given < 2 * BLOCKED_MVA), usual, rating)

    # Bids follow the generators in their table, and are held at the reference bus too.
    buses = after.bus[:, Bus.BUS_I]
    is_free = np.isin(gen[:, Gen.GEN_BUS], buses[after.bus[:, Bus.BUS_TYPE] == BusType.REF])
    is_held = (gen[:, Gen.GEN_STATUS] > 0) & ~(is_free & (np.arange(len(gen)) < len(whole.gen)))
    is_held &= np.isin(gen[:, Gen.GEN_BUS], buses[after.bus[:, Bus.BUS_TYPE] != BusType.NONE])
    beyond = [
        _beyond(security.response, gen[is_held], intact.gen[is_held], Gen.PG, Gen.PMIN, Gen.PMAX),
        _beyond(security.response, after.dcline, intact.dcline, DcLine.PF, DcLine.PMIN, DcLine.PMAX),
    ]
    case = replace(after, branch=branch, gen=gen, gencost=after.gencost[:0], co2_policy=NO_POLICY)
    if is_dc:
        return max(*beyond, _dc_breach(case, short))
    found = validate(case, short)
    return (
        max(*beyond, found.imbalance_mva, found.overload_mva, found.generation_mva) if found.holds(np.inf) else np.inf
    )


def _beyond(response: float, after: Floats, intact: Floats, power: int, least: int, most: int) -> float:
    reach = response * (intact[:, most] - intact[:, least]) if response else 0
    return float((np.abs(after[:, power] - intact[:, power]) - reach).max(initial=0))


def _dc_breach(case: Case, short: Slack) -> float:
    """In MATPOWER's DC model."""
    is_live = case.bus[:, Bus.BUS_TYPE] != BusType.NONE
    bus = case.bus[is_live]
    order = np.argsort(bus[:, Bus.BUS_I])

    def in_service(table: Floats, is_on: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        at = order[np.searchsorted(bus[order, Bus.BUS_I], table[:, :ends]).clip(max=len(bus) - 1)]
        is_on = is_on & (bus[at, Bus.BUS_I] == table[:, :ends]).all(axis=1)
        return is_on, at[is_on].T

    is_on, (tails, heads) = in_service(case.branch, case.branch[:, Branch.BR_STATUS] != 0, 2)
    branch, across = case.branch[is_on], bus[tails, Bus.VA] - bus[heads, Bus.VA]
    reactance = branch[:, Branch.BR_X] * np.where(branch[:, Branch.TAP], branch[:, Branch.TAP], 1)
    # Across a branch without a reactance, the angles say nothing of the flow.
    flow = case.base_mva * np.radians(across - branch[:, Branch.SHIFT])
    flow = np.divide(flow, reactance, out=branch[:, Branch.PF].copy(), where=reactance != 0)
    gives, (at,) = in_service(case.gen, case.gen[:, Gen.GEN_STATUS] > 0, 1)
    gen = case.gen[gives]
    sends, (near, far) = in_service(case.dcline, case.dcline[:, DcLine.BR_STATUS] != 0, 2)
    line = case.dcline[sends]
    received = line[:, DcLine.PF] * (1 - line[:, DcLine.LOSS1]) - line[:, DcLine.LOSS0]

    sides = case.side("bus_current") + case.side("bus_admittance") - case.side("bus_generation")
    lacking = bus[:, Bus.PD] + bus[:, Bus.GS] + sides[is_live, 0] - short.bought.real
    for places, power in (
        (tails, flow),
        (heads, -flow),
        (at, -gen[:, Gen.PG]),
        (near, line[:, DcLine.PF]),
        (far, -received),
    ):
        lacking += np.bincount(places, power, len(bus))

    low, high, rating = branch[:, [Branch.ANGMIN, Branch.ANGMAX, Branch.RATE_A]].T
    if (np.maximum(low - across, across - high)[(low != 0) | (high != 0)] > 1e-2).any():
        return np.inf
    limits = (
        np.abs(flow[rating > 0]) - rating[rating > 0],
        gen[:, Gen.PMIN] - gen[:, Gen.PG],
        gen[:, Gen.PG] - gen[:, Gen.PMAX],
    )
    return float(np.concatenate([np.abs(lacking), *limits]).max())
