"""AC optimal power flow in polar form, (30), with all that case files add to it."""

from typing import Any

import numpy as np

from ...models.model import Quantity, Role
from ...network.arrays import Indices
from ...network.network import Network
from ...network.snapshots import Limit
from .shared.builder import Builder, between, branches_of, buses_of
from .shared.formulation import Formulation, Values, add_angle_limits, add_balances
from .shared.terms import Ends, admittances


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

    def add_ends(near: Indices, far: Indices, own: Any, mutual: Any, row: Indices, weight: Any, sag: Any) -> None:
        rows = np.column_stack([p_balance[near], q_balance[near], row])
        variables = np.column_stack([angle[near], angle[far], voltage[near], voltage[far]])
        model.add_terms(Ends(rows, variables, own, mutual, weight, sag))

    # The power into each end of a branch. |S|²/(2·rating) ≤ rating/2 is, near its limit, in units of power.
    branches, (own, mutual) = network.branches, admittances(network.branches)
    rating, rated = branches.rating, np.isfinite(branches.rating)
    limit = Limit("rating", "MVA", network.base_mva * rating[rated], 1 / network.base_mva)
    for end, side in enumerate(("from", "to")):
        lines, row = branches_of(network, end), np.full(len(rating), -1)
        row[rated] = model.rows(
            "rating", Role.LIMIT, lines[rated], -np.inf, rating[rated] / 2, limits=(None, limit), side=side
        )
        sag = np.where(rated & branches.rates_current, rating / 2, 0.0)
        add_ends(lines.node, branches_of(network, 1 - end).node, own[end], mutual[end], row, 0.5 / rating, sag)

    at = np.flatnonzero(buses.shunt)
    add_ends(at, at, buses.shunt[at], np.zeros(len(at), complex), np.full(len(at), -1), *np.zeros((2, len(at))))


def read(network: Network, values: Values) -> dict[str, Any]:
    return {"angle": values["angle"], "voltage": values["voltage"]}


FORMULATION = Formulation(
    "AC",
    lambda base: (Quantity("angle", "degrees", 180 / np.pi), Quantity("voltage", "p.u.")),
    state,
    read,
    is_power_flow=True,
)
