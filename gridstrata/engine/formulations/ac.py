"""AC optimal power flow in polar form, (30), with all that case files add to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...models.model import Quantity, Role
from ...network.arrays import Indices
from ...network.network import Network
from ...network.snapshots import Limit
from .shared.builder import Builder, between, branches_of, buses_of
from .shared.controls import fixed_shunts, ratio_variables, shift_variables, shunt_variables
from .shared.formulation import Formulation, Values, add_angle_limits, add_balances
from .shared.imports import rows_of_ends
from .shared.terms import Ends, Shunts, TappedEnds, admittances


def state(model: Builder) -> None:
    network = model.network
    buses, every_bus = network.buses, buses_of(network)

    # (30h) and (30g).
    free = np.where(buses.is_reference, 0.0, np.inf)
    angle = model.variables(
        "angle", every_bus, buses.angle - free, buses.angle + free, buses.angle, is_state=True, offset=buses.angle
    )
    limits = between("voltage", "p.u.", 1, buses.v_min, buses.v_max)
    voltage = model.variables("voltage", every_bus, buses.v_min, buses.v_max, 1.0, is_state=True, limits=limits)

    p_balance, q_balance = add_balances(model)
    model.add(p_balance, buses.current.real, voltage)
    model.add(q_balance, buses.current.imag, voltage)
    add_angle_limits(model, angle)

    p_rows, q_rows = rows_of_ends(model, [p_balance, q_balance])

    def ends(near: Indices, far: Indices, rows: list[Indices], own: Any, mutual: Any, weight: Any, sag: Any) -> Ends:
        variables = np.column_stack([angle[near], angle[far], voltage[near], voltage[far]])
        return Ends(np.column_stack(rows), variables, own, mutual, weight, sag)

    # The power into each end of a branch. |S|²/(2·rating) ≤ rating/2 is, near its limit, in units of power.
    branches, (own, mutual) = network.branches, admittances(network.branches)
    rating, rated, both = branches.rating, np.isfinite(branches.rating), []
    limit = Limit("rating", "MVA", network.base_mva * rating[rated], 1 / network.base_mva)
    for end, side in enumerate(("from", "to")):
        lines, row = branches_of(network, end), np.full(len(rating), -1)
        row[rated] = model.rows(
            "rating", Role.LIMIT, lines[rated], -np.inf, rating[rated] / 2, limits=(None, limit), side=side
        )
        sag = np.where(rated & branches.rates_current, rating / 2, 0.0)
        far, rows = branches_of(network, 1 - end).node, [p_rows[end], q_rows[end], row]
        both.append(ends(lines.node, far, rows, own[end], mutual[end], 0.5 / rating, sag))
    _add_branches(model, both)

    shunt = fixed_shunts(network)
    at = np.flatnonzero(shunt)
    rows = [p_balance[at], q_balance[at], np.full(len(at), -1)]
    model.add_terms(ends(at, at, rows, shunt[at], np.zeros(len(at), complex), *np.zeros((2, len(at)))))
    if len(free := network.controls.shunts.at):
        model.add_terms(Shunts(q_balance[free, None], np.column_stack([shunt_variables(model), voltage[free]])))


def _add_branches(model: Builder, both: list[Ends]) -> None:
    """The from ends and the to ends of all branches. Those of a free ratio or shift become terms in it too."""
    branches, controls = model.network.branches, model.network.controls
    is_free = np.zeros((2, len(branches.row)), dtype=bool)
    is_free[0, controls.ratios.at] = is_free[1, controls.shifts.at] = True
    is_tapped = is_free[0] | is_free[1]
    for ends in both:
        model.add_terms(ends.take(~is_tapped), of=np.flatnonzero(~is_tapped))
    if not len(at := np.flatnonzero(is_tapped)):
        return

    # The admittances without what is chosen, and without the shunts, which lie before the tap.
    ratio, none = np.abs(branches.tap), 0 * branches.series
    fixed = np.where(is_free[0], 1, ratio) * np.where(is_free[1], 1, branches.tap / ratio)
    own, mutual = admittances(replace(branches, tap=fixed, from_shunt=none, to_shunt=none), np.zeros_like(is_tapped))
    (has_ratio, has_shift), chosen = is_free[:, at], (ratio_variables(model), shift_variables(model))
    for end, (shunt, signs) in enumerate([(branches.from_shunt, (-2, -1, -1)), (branches.to_shunt, (0, -1, 1))]):
        ends = both[end].take(at)
        variables = ends.variables.take([0, 1, 2, 3, 2, 0], axis=1)
        variables[has_ratio, 4], variables[has_shift, 5] = chosen
        powers = np.column_stack([has_ratio, has_ratio, has_shift]) * np.array(signs, dtype=float)
        limits = ends.limit_weight, ends.limit_sag
        model.add_terms(TappedEnds(ends.rows, variables, own[end, at], mutual[end, at], *limits, shunt[at], powers))


def read(network: Network, values: Values) -> dict[str, Any]:
    return {"angle": values["angle"], "voltage": values["voltage"]}


FORMULATION = Formulation(
    "AC",
    lambda base: (Quantity("angle", "degrees", 180 / np.pi), Quantity("voltage", "p.u.")),
    state,
    read,
    is_exact=True,
)
