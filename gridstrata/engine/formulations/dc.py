"""MATPOWER's DC model: the flow is (θi − θj − shift)/(x·ratio), without losses, at voltages of 1 p.u."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...models.model import Quantity, Role
from ...network.arrays import Floats
from ...network.elements.branch import Switches
from ...network.elements.controls import SHIFT
from ...network.errors import listed
from ...network.network import Network
from ...network.snapshots import Limit
from ..problem.scales import Scales
from .shared.builder import Builder, branches_of, buses_of
from .shared.controls import shift_variables
from .shared.formulation import Formulation, Values, add_angle_limits, add_balances
from .shared.imports import rows_of_ends

# A linear problem needs no ρ to keep it convex. This was the best of five on eight cases outside the benchmark.
FLOWS_SHARE = 0.15


def state(model: Builder) -> None:
    network = model.network
    buses, branches = network.buses, network.branches
    free = np.where(buses.is_reference, 0.0, np.inf)
    angle = model.variables(
        "angle",
        buses_of(network),
        buses.angle - free,
        buses.angle + free,
        buses.angle,
        is_state=True,
        offset=buses.angle,
    )
    (balance,) = add_balances(model, has_reactive=False)
    model.add_constant(balance, buses.shunt.real + buses.current.real)
    add_angle_limits(model, angle)

    rated, rating = np.isfinite(branches.rating), branches.rating[np.isfinite(branches.rating)]
    rating = rating * ~branches.is_blocked[rated]
    limit = Limit("rating", "MW", network.base_mva * rating, 1 / network.base_mva)
    ratings = model.rows("rating", Role.LIMIT, branches_of(network)[rated], -rating, rating, limits=(limit, limit))

    # The flow leaves one balance, enters the other, and is what the rating limits.
    susceptance, shift, every = _susceptance(network), np.angle(branches.tap), np.ones(len(rated), dtype=bool)
    free_shift = np.full(len(rated), -1)
    if len(at := network.controls.shifts.at):
        free_shift[at], shift[at] = shift_variables(model), 0
    (ends,) = rows_of_ends(model, [balance])
    for rows, chosen, sign in ((ends[0], every, 1), (ends[1], every, -1), (ratings, rated, 1)):
        of = np.flatnonzero(chosen)
        model.add(rows, sign * susceptance[chosen], angle[branches.from_bus[chosen]], of)
        model.add(rows, -sign * susceptance[chosen], angle[branches.to_bus[chosen]], of)
        model.add_constant(rows, -sign * (susceptance * shift)[chosen], of)
        is_free = free_shift[chosen] >= 0
        model.add(rows[is_free], -sign * susceptance[chosen][is_free], free_shift[chosen][is_free])


def read(network: Network, values: Values) -> dict[str, Any]:
    branches, angle = network.branches, values["angle"]
    shift = np.angle(branches.tap)
    shift[network.controls.shifts.at] = values[SHIFT]
    flow = _susceptance(network) * (angle[branches.from_bus] - angle[branches.to_bus] - shift)
    return {"angle": angle, "flows": np.array([flow, -flow]) + 0j}


def _susceptance(network: Network) -> Floats:
    reactance = (1 / network.branches.series).imag
    if (is_zero := reactance == 0).any():
        reactance = np.where(is_zero, Switches.of(network.case).reactance, reactance)
    return 1 / (reactance * np.abs(network.branches.tap))


def angles_after(network: Network) -> Callable[[Floats, int], Floats]:
    """From the angles to those after the loss of a branch that is no bridge, while every injection stays.

    This is what the line outage distribution factors state: the lost flow is sent round the rest of the network.
    """
    branches, susceptance, free = network.branches, _susceptance(network), np.flatnonzero(~network.buses.is_reference)
    ends = np.tile(np.arange(len(susceptance)), 2), np.concatenate([branches.from_bus, branches.to_bus])
    across = sparse.csr_array((np.repeat([1.0, -1.0], len(susceptance)), ends), (len(susceptance), network.graph.size))
    solve = splu((across.T @ sparse.diags_array(susceptance) @ across)[free][:, free].tocsc()).solve

    def after(angle: Floats, branch: int) -> Floats:
        tail, head, moved = branches.from_bus[branch], branches.to_bus[branch], np.zeros(len(angle))
        moved[[tail, head]] = 1, -1
        moved[free], moved[network.buses.is_reference] = solve(moved[free]), 0
        flow = susceptance[branch] * (angle[tail] - angle[head] - np.angle(branches.tap[branch]))
        return angle + moved * flow / (1 - susceptance[branch] * (moved[tail] - moved[head]))

    return after


def notes(network: Network) -> list[str]:
    rows, found = network.branches.row[(1 / network.branches.series).imag == 0] + 1, []
    if len(rows):
        small = Switches.of(network.case).reactance
        found.append(f"In the DC model, branches without a reactance get one of {small:g} p.u.: rows {listed(rows)}.")
    if not network.generators.q_cost.is_constant or len(network.generators.capability):
        found.append("The DC model has no reactive power, so its costs and the capability curves are left out.")
    if len(network.controls.ratios.at) or len(network.controls.shunts.at):
        found.append("In the DC model, ratios and shunts stay at the case's values. Only phase shifts are chosen.")
    return found


def scaled(scales: Scales) -> Scales:
    return replace(scales, flows_share=FLOWS_SHARE)


FORMULATION = Formulation(
    "DC",
    lambda base: (Quantity("angle", "degrees", 180 / np.pi),),
    state,
    read,
    has_reactive=False,
    scaled=scaled,
    notes=notes,
    angles_after=angles_after,
)
