"""The optimal power flow in Pyomo, to hold against equation (30) or to extend.

Everything is in p.u. and radians. A generator is indexed by (bus, "g<row>"), a branch by
(from bus, to bus, "b<row>"), and a DC line by (from bus, to bus, "d<row>"), with rows counted from 1.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....network.arrays import Mask
from ....network.costs import Costs
from ....network.network import Network
from .terms import admittances


def opf_model(network: Network, owned: Mask | None = None, slack_price: float | None = None) -> Any:
    """The problem of the owned buses, by default all. Their outside neighbours are free copies."""
    buses, generators, branches, dc = network.buses, network.generators, network.branches, network.dc_lines
    number = buses.number.tolist()
    owned = np.ones(len(number), dtype=bool) if owned is None else owned

    # Each index, with the position of its data.
    own = {number[i]: i for i in np.flatnonzero(owned)}
    unit = {(number[i], f"g{generators.row[k] + 1}"): k for k, i in enumerate(generators.bus) if owned[i]}
    line = _links(branches, "b", number, owned)
    link = _links(dc, "d", number, owned)
    neighbours = np.concatenate([branches.from_bus[list(line.values())], branches.to_bus[list(line.values())]])
    bus = {number[i]: i for i in np.union1d(np.flatnonzero(owned), neighbours)}
    end = [(i, j, name) for i, j, name in line if i in own] + [
        (j, i, name) for i, j, name in line if j in own and i != j
    ]
    converter = {(key[side], key[2]): (side, k) for key, k in link.items() for side in (0, 1) if key[side] in own}

    m = pyo.ConcreteModel(network.name)

    # Variables with their limits: (30g), (30h), (30d), (30e).
    m.voltage = pyo.Var(list(bus), initialize=1, bounds=lambda m, i: _between(buses.v_min, buses.v_max, bus[i]))
    m.angle = pyo.Var(list(bus), initialize=lambda m, i: buses.angle[bus[i]])
    for i in own:
        m.angle[i].fixed = bool(buses.is_reference[own[i]])
    m.active_power = pyo.Var(_set(unit, 2), bounds=lambda m, *g: _between(generators.p_min, generators.p_max, unit[g]))
    m.reactive_power = pyo.Var(
        _set(unit, 2), bounds=lambda m, *g: _between(generators.q_min, generators.q_max, unit[g])
    )
    m.dc_sent = pyo.Var(_set(link, 3), bounds=lambda m, *d: _between(dc.p_min, dc.p_max, link[d]))
    m.dc_reactive = pyo.Var(_set(converter, 2), bounds=lambda m, *c: _between(dc.q_min, dc.q_max, converter[c]))
    m.slack = pyo.Var(
        _set([(i, way) for i in own for way in ("+P", "-P", "+Q", "-Q") if slack_price], 2), bounds=(0, None)
    )

    # The power that leaves bus i into a branch to bus j: the terms of (30b) and (30c). A loop has both its ends at i.
    seen_from_ends = admittances(branches)

    def flow(i: int, j: int, name: str) -> tuple[Any, Any]:
        own_y, mutual_y = (
            sum(complex(each[end, line[key]]) for end, key in enumerate([(i, j, name), (j, i, name)]) if key in line)
            for each in seen_from_ends
        )
        both, spread = m.voltage[i] * m.voltage[j], m.angle[i] - m.angle[j]
        p = own_y.real * m.voltage[i] ** 2 + both * (mutual_y.real * pyo.cos(spread) + mutual_y.imag * pyo.sin(spread))
        q = -own_y.imag * m.voltage[i] ** 2 + both * (mutual_y.real * pyo.sin(spread) - mutual_y.imag * pyo.cos(spread))
        return p, q

    m.p_flow = pyo.Expression(_set(end, 3), rule=lambda m, *e: flow(*e)[0])
    m.q_flow = pyo.Expression(_set(end, 3), rule=lambda m, *e: flow(*e)[1])

    # What each bus takes in, less what it sends into branches.
    p_net, q_net = defaultdict(list), defaultdict(list)
    for g in unit:
        p_net[g[0]].append(m.active_power[g])
        q_net[g[0]].append(m.reactive_power[g])
    for e in end:
        p_net[e[0]].append(-m.p_flow[e])
        q_net[e[0]].append(-m.q_flow[e])
    for d, k in link.items():
        p_net[d[0]].append(-m.dc_sent[d])
        p_net[d[1]].append((1 - dc.loss_share[k]) * m.dc_sent[d] - dc.fixed_loss[k])
    for i in (i for i in own if buses.current[own[i]]):
        p_net[i].append(-buses.current[own[i]].real * m.voltage[i])
        q_net[i].append(-buses.current[own[i]].imag * m.voltage[i])
    for c in converter:
        q_net[c[0]].append(m.dc_reactive[c])
    for i, way in m.slack:
        (p_net if way[1] == "P" else q_net)[i].append(m.slack[i, way] if way[0] == "+" else -m.slack[i, way])

    @m.Constraint(list(own))  # (30b)
    def active_balance(m: Any, i: int) -> Any:
        return buses.shunt[own[i]].real * m.voltage[i] ** 2 - sum(p_net[i]) == -buses.net_load[own[i]].real

    @m.Constraint(list(own))  # (30c)
    def reactive_balance(m: Any, i: int) -> Any:
        return -buses.shunt[own[i]].imag * m.voltage[i] ** 2 - sum(q_net[i]) == -buses.net_load[own[i]].imag

    @m.Constraint(_set([b for b in line if b[0] in own], 3))  # (30f)
    def angle_difference(m: Any, i: int, j: int, name: str) -> Any:
        low, high = _between(branches.angle_min, branches.angle_max, line[i, j, name])
        return pyo.Constraint.Skip if low is None and high is None else (low, m.angle[i] - m.angle[j], high)

    @m.Constraint(_set(end, 3))
    def rating(m: Any, i: int, j: int, name: str) -> Any:
        branch = line[i, j, name] if (i, j, name) in line else line[j, i, name]
        if (most := branches.rating[branch]) == np.inf:
            return pyo.Constraint.Skip
        squared = m.p_flow[i, j, name] ** 2 + m.q_flow[i, j, name] ** 2
        return (squared / m.voltage[i] ** 2 if branches.rates_current[branch] else squared) <= most**2

    key_of = {k: g for g, k in unit.items()}
    sides = {
        (*key_of[k], f"c{side:+.0f}"): (side, *line) for k, side, *line in generators.capability.tolist() if k in key_of
    }

    @m.Constraint(_set(sides, 3))
    def capability(m: Any, *key: Any) -> Any:
        side, slope, bound = sides[key]
        return side * m.reactive_power[key[:2]] + slope * m.active_power[key[:2]] <= bound

    @m.Constraint(_set([g for g in unit if np.isfinite(generators.q_per_p[unit[g]])], 2))
    def power_factor(m: Any, *g: Any) -> Any:
        return m.reactive_power[g] == generators.q_per_p[unit[g]] * m.active_power[g]

    sent_here = {d: k for d, k in link.items() if d[0] in own}
    m.cost = pyo.Objective(  # (30a)
        expr=_cost(m, "active_power", generators.p_cost, unit)
        + _cost(m, "reactive_power", generators.q_cost, unit)
        + _cost(m, "dc_sent", dc.cost, sent_here)
        + (slack_price or 0) * network.base_mva * sum(m.slack.values())
    )
    return m


def add_coupling_terms(m: Any, shared: dict[Any, Any], rho: float) -> None:
    """The price and penalty terms of (10a) on these variables, with mutable parameters `target`, `price` and `rho`."""
    m.target = pyo.Param(_set(shared, 2), mutable=True, initialize=lambda m, *key: shared[key].value)
    m.price = pyo.Param(_set(shared, 2), mutable=True, initialize=0.0)
    m.rho = pyo.Param(mutable=True, initialize=rho)
    gaps = {key: variable - m.target[key] for key, variable in shared.items()}
    m.cost.expr += sum(m.price[key] * gap + m.rho / 2 * gap**2 for key, gap in gaps.items())


def _cost(m: Any, name: str, costs: Costs, units: dict[Any, int]) -> Any:
    """Polynomials, and for a piecewise cost a variable that lies above each segment's line."""
    power, key_of = m.component(name), {k: key for key, k in units.items()}
    terms = [c * power[key] ** n for key, k in units.items() for n, c in enumerate(costs.polynomial[k].tolist()) if c]

    segments = {(*key_of[k], f"s{s}"): s for s, k in enumerate(costs.segment_unit) if k in key_of}
    if segments:
        height = pyo.Var(
            list(dict.fromkeys(key[:-1] for key in segments)), initialize=np.abs(costs.segment_slope).max()
        )
        m.add_component(f"{name}_cost", height)

        def above(m: Any, *key: Any) -> Any:
            s = segments[key]
            return height[key[:-1]] >= costs.segment_intercept[s] + costs.segment_slope[s] * power[key[:-1]]

        m.add_component(f"{name}_segments", pyo.Constraint(list(segments), rule=above))
        terms += height.values()
    return sum(terms)


def _links(table: Any, letter: str, number: list[int], owned: Mask) -> dict[Any, int]:
    ends = enumerate(zip(table.from_bus, table.to_bus, strict=True))
    return {(number[i], number[j], f"{letter}{table.row[k] + 1}"): k for k, (i, j) in ends if owned[i] or owned[j]}


def _set(keys: Any, width: int) -> Any:
    return pyo.Set(initialize=list(keys), dimen=width)


def _between(lower: Any, upper: Any, position: Any) -> tuple[float | None, float | None]:
    low, high = (float(limit[position]) if np.isfinite(limit[position]) else None for limit in (lower, upper))
    return low, high
