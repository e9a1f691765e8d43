"""The network after an outage. It has emergency ratings, and neither costs nor a cap on emissions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Mask
from .case import NO_POLICY
from .columns import Branch, Gen
from .consequences import changed
from .costs import linear_costs
from .elements.outages import emergency_ratings
from .elements.rows import per_unit
from .graph import bridges
from .network import Network
from .security import Outage


def is_plain(network: Network) -> Mask:
    """For each branch in service, whether its loss only takes its own terms out of the equations.

    The loss of any other changes the variables or the limits too: it splits the network, or takes away a control.
    """
    branches, controls = network.branches, network.controls
    plain = ~bridges(network.graph.size, branches.from_bus, branches.to_bus) & (branches.from_bus != branches.to_bus)
    plain &= ~branches.is_blocked & (branches.angle_min < 0) & (branches.angle_max > 0)
    plain[np.append(controls.ratios.at, controls.shifts.at)] = False
    # A relaxation has one angle limit for all the branches between two buses.
    edge, is_turned = (
        network.graph.edge_between(branches.from_bus, branches.to_bus),
        branches.from_bus > branches.to_bus,
    )
    limits = np.where(is_turned, [-branches.angle_max, -branches.angle_min], [branches.angle_min, branches.angle_max])
    distinct = np.unique(np.vstack([edge, limits]), axis=1)[0].astype(int)
    return plain & (np.bincount(distinct + 1)[edge + 1] == 1)


def without_outages(network: Network) -> Network:
    return replace(network, case=replace(network.case, security=None), outages=())


def after_loss(network: Network, outage: Outage) -> Network:
    """Without this element, and with no outage to survive. What its loss cuts off from all load trips."""
    name, status = ("branch", Branch.BR_STATUS) if outage.element == "branch" else ("gen", Gen.GEN_STATUS)
    tables: dict[str, Any] = {name: getattr(network.case, name).copy()}
    tables[name][outage.number - 1, status] = 0
    network = without_outages(network)
    grid = changed(network, replace(network.case, **tables))[0]
    return replace(network, **{name: each for name, each in vars(grid).items() if name != "graph"})


def in_emergency(network: Network, position: int, without: Outage | None = None) -> Network:
    """One snapshot, without this element if one is given."""
    security = network.case.security
    assert security is not None
    network = network if without is None else after_loss(network, without)
    snapshot = network.in_snapshot(position)
    case, branches, generators, lines = snapshot.case, snapshot.branches, snapshot.generators, snapshot.dc_lines

    table = case.branch.copy()
    table[:, Branch.RATE_A] = ratings = emergency_ratings(network.case, case, security)
    rating = np.where(ratings > 0, per_unit(case, ratings), np.inf)[branches.row]
    free = linear_costs(np.zeros(len(generators.row)))
    return replace(
        snapshot,
        case=replace(case, branch=table, security=None, co2_policy=NO_POLICY),
        branches=replace(branches, rating=np.where(branches.is_blocked, branches.rating, rating)),
        generators=replace(generators, p_cost=free, q_cost=free),
        dc_lines=replace(lines, cost=linear_costs(np.zeros(len(lines.row)))),
        emissions=replace(snapshot.emissions, capped=snapshot.emissions.capped[:0]),
        outages=(),
    )
