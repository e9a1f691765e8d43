"""The second-order cone relaxation, whose optimum is a lower bound on every AC optimum.

It is Jabr's, IEEE Trans. Power Systems 21(3), 2006, with the cuts of Coffrin, Hijazi and Van Hentenryck, IEEE Trans.
Power Systems 32(5), 2017. Each bus has w = V². Two joined buses have c + js = Vi·conj(Vj), with c² + s² ≤ wi·wj.

On a strong line, c is within 1e-8 of w, and the flows are lost in rounding. So a pair's variables are instead the
power S and the squared current ℓ of its strongest branch, of impedance z, with S taken where it leaves the far bus j.
With U for the voltages behind that branch's tap, this is the same problem:

    Uj·conj(Ui) = |Uj|² − conj(z)·S        |Ui|² = |Uj|² − 2·Re(conj(z)·S) + |z|²·ℓ        |S|²/|Uj|² ≤ ℓ

A branch whose ratio or shift is free is a pair of its own, without angle limits. A free ratio makes u = |U|² at its
from end a variable, with least²·u ≤ w ≤ most²·u. A free shunt gives least·w ≤ Q ≤ most·w.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from ...models.model import Quantity, Role
from ...network.arrays import Complexes, Floats, Indices, Mask
from ...network.elements.branch import Branches
from ...network.elements.controls import RATIO, SHIFT, SHUNT
from ...network.errors import listed
from ...network.network import Network
from ...network.snapshots import Limit
from ...network.solution import Solution, branch_flows
from ..problem.scales import Scales
from .shared.builder import Builder, Elements, between, branches_of, buses_of
from .shared.controls import BEHIND_TAP, case_settings, fixed_shunts
from .shared.equations import NO_ELEMENT
from .shared.formulation import Formulation, Values, add_balances
from .shared.imports import rows_of_ends
from .shared.terms import Squares, admittances

W, P, Q, CURRENT, MAGNITUDE = "squared voltage", "active flow", "reactive flow", "squared current", "voltage at a load"
# A level of voltage that neighbours share weighs 15 times a power in the AC model, and w moves twice as far as V.
STATE_WEIGHT = 7.5


@dataclass(frozen=True, eq=False)
class Pairs:
    """Joined buses. Each linear form has a row for each pair, with the coefficients of wj, P, Q and ℓ."""

    elements: Elements  # by their strongest branch, from the near bus i to the far bus j
    far: Indices
    of_branch: Indices  # -1 for a branch from a bus to itself
    near_square: Complexes  # wi
    product: Complexes  # c + js
    far_ratio: Floats  # |Vj/Uj|
    branches: Branches  # as seen from behind the taps that are free
    is_turned: Mask  # for each branch, whether its from bus is the far one

    def squares(self, w: Any, behind: Any, tapped: Indices) -> tuple[Any, Any]:
        """At the near and at the far ends, from those of the buses and those behind these branches' taps."""
        both = np.array([w[self.elements.node], w[self.far]])
        both[self.is_turned[tapped].astype(int), self.of_branch[tapped]] = behind
        return both[0], both[1]


def state(model: Builder) -> None:
    network, pairs = model.network, _pairs(model.network)
    buses, lines = network.buses, pairs.elements
    low, high = (
        Limit(f"{word} voltage", "p.u.", v, 2 * v) for word, v in (("least", buses.v_min), ("most", buses.v_max))
    )
    w = model.variables(W, buses_of(network), buses.v_min**2, buses.v_max**2, 1.0, is_state=True, limits=(low, high))
    own = [model.variables(name, lines, -np.inf, np.inf, start) for name, start in ((P, 0), (Q, 0), (CURRENT, 1))]
    near_w, far_w = pairs.squares(w, _add_ratios(model, w), network.controls.ratios.at)
    variables = np.column_stack([far_w, *own])

    def add(rows: Indices, form: Any, chosen: Any = slice(None), of: Any = NO_ELEMENT) -> None:
        for place in range(4):
            model.add(rows, form[:, place], variables[chosen, place], of)

    p_balance, q_balance = add_balances(model)
    _add_currents(model, w, p_balance, q_balance)
    _add_shunts(model, w, q_balance)
    shunt, loops = fixed_shunts(network).conj(), pairs.of_branch < 0
    before_tap = (network.branches.from_shunt - pairs.branches.from_shunt).conj()
    np.add.at(shunt, network.branches.from_bus, before_tap)
    np.add.at(shunt, network.branches.from_bus[loops], admittances(network.branches)[0][:, loops].sum(axis=0).conj())
    model.add(p_balance, shunt.real, w)
    model.add(q_balance, shunt.imag, w)

    drop = model.rows("voltage drop", Role.EDGE, lines, 0, 0)
    add(drop, pairs.near_square.real)
    model.add(drop, -1, near_w)
    cone = model.rows("cone", Role.UNIT, lines, -np.inf, 0)
    power: Any = np.outer(pairs.far_ratio, [0, 1, 1j])
    model.add_terms(Squares(cone[:, None], variables[:, :3].copy(), power, np.ones(len(lines), dtype=bool)))
    model.add(cone, -1, variables[:, 3])

    # Flows, balances and ratings are the AC ones, which are linear in these variables.
    branches, joined = network.branches, np.flatnonzero(~loops)
    rated = np.isfinite(branches.rating[joined])
    rating, pair = branches.rating[joined][rated], pairs.of_branch[joined]
    limit = Limit("rating", "MVA", network.base_mva * rating, 1 / network.base_mva)
    p_rows, q_rows = rows_of_ends(model, [p_balance, q_balance])
    for end, (side, flow) in enumerate(zip(("from", "to"), _flows(pairs), strict=True)):
        ends = branches_of(network, end)[joined]
        add(p_rows[end, joined], flow.real, pair, joined)
        add(q_rows[end, joined], flow.imag, pair, joined)
        rows = model.rows("rating", Role.LIMIT, ends[rated], -np.inf, rating / 2, limits=(None, limit), side=side)
        # At the far end a flow does not depend on ℓ. P stands in its place, so that the far bus needs no copy of it.
        used = np.where((pairs.is_turned[joined] != end)[:, None], variables[pair][:, [0, 1, 2, 1]], variables[pair])
        if end == 0 and before_tap.any():
            used = np.column_stack([used, np.where(before_tap[joined] != 0, w[ends.node], used[:, 1])])
            flow = np.column_stack([flow, before_tap[joined]])
        form = flow[rated] / np.sqrt(2 * rating)[:, None]
        model.add_terms(Squares(rows[:, None], used[rated], form, np.zeros(len(rows), dtype=bool)), joined[rated])
        sag = branches.rates_current[joined][rated] * rating / 2
        model.add(rows, -sag, w[ends.node[rated]])
        model.add_constant(rows, sag)

    # The terms in the pair's angle limits α and β.
    alpha, beta = _angle_limits(network, pairs)
    chosen = np.flatnonzero((alpha > -np.pi / 2) & (beta < np.pi / 2))
    alpha, beta, product, limited = alpha[chosen], beta[chosen], pairs.product[chosen], lines[chosen]
    (li, lj), (ui, uj) = (each[np.array([limited.node, pairs.far[chosen]])] for each in (buses.v_min, buses.v_max))

    def at_least(name: str, form: Any, bound: Any, kept: Any = slice(None)) -> None:
        limit = Limit(name, "p.u.", bound[kept], 1.0)
        add(
            model.rows(name, Role.LIMIT, limited[kept], bound[kept], np.inf, limits=(limit, None)),
            form[kept],
            chosen[kept],
        )

    def turned(angle: Floats) -> Complexes:
        return product * np.exp(-1j * angle)[:, None]

    at_least("lower angle limit", turned(alpha).imag, 0 * alpha)  # tan α·c ≤ s
    at_least("upper angle limit", -turned(beta).imag, 0 * beta)  # s ≤ tan β·c
    at_least("least product", product.real, li * lj * np.minimum(np.cos(alpha), np.cos(beta)))
    is_finite = np.isfinite(ui * uj)
    ui, uj = np.where(is_finite, ui, 1), np.where(is_finite, uj, 1)
    si, sj, k, spread = li + ui, lj + uj, np.cos((beta - alpha) / 2), ui * uj - li * lj
    for name, vi, vj, sign in (("upper cut", ui, uj, -1), ("lower cut", li, lj, 1)):
        squares = (vj / si)[:, None] * pairs.near_square[chosen].real + np.outer(vi / sj, [1, 0, 0, 0])
        form = turned((alpha + beta) / 2).real - k[:, None] * squares
        at_least(name, form, sign * k * vi * vj * spread / (si * sj), is_finite)


def _add_ratios(model: Builder, w: Indices) -> Indices:
    """Gives the squared voltages behind the taps. Their own bounds never bind, and keep a divisor positive."""
    buses, (at, low, high) = model.network.buses, model.network.controls.ratios
    if not len(at):
        return at
    lines = branches_of(model.network)[at]
    bounds = (buses.v_min[lines.node] / high) ** 2 * 0.9, (buses.v_max[lines.node] / low) ** 2 * 1.1
    # As a state, it is the pivot of its pair's voltage drop, like the w whose place it takes.
    behind = model.variables(BEHIND_TAP, lines, *bounds, 1 / (low * high), is_state=True, instance=at)
    limits = Limit("least ratio", "p.u.", low, 2 * low, behind), Limit("most ratio", "p.u.", high, 2 * high, behind)
    _keep_between(model, lines, w[lines.node], behind, (low**2, high**2), limits)
    return behind


def _add_shunts(model: Builder, w: Indices, q_balance: Indices) -> None:
    base, (at, low, high) = model.network.base_mva, model.network.controls.shunts
    if len(at):
        buses = buses_of(model.network)[at]
        model.add(q_balance[at], -1, given := model.variables(SHUNT, buses, -np.inf, np.inf, (low + high) / 2))
        limits = [replace(each, times=w[at]) for each in between("shunt", "MVAr", base, low, high) if each]
        _keep_between(model, buses, given, w[at], (low, high), limits)


def _keep_between(model: Builder, owners: Elements, value: Indices, unit: Indices, factors: Any, limits: Any) -> None:
    """least·unit ≤ value ≤ most·unit"""
    for factor, limit, bounds, own in zip(
        factors, limits, ((0, np.inf), (-np.inf, 0)), ((limits[0], None), (None, limits[1])), strict=True
    ):
        rows = model.rows(limit.name, Role.UNIT, owners, *bounds, limits=own)
        model.add(rows, 1, value)
        model.add(rows, -factor, unit)


def _add_currents(model: Builder, w: Indices, p_balance: Indices, q_balance: Indices) -> None:
    """A load of constant current grows with V = √w. That is relaxed to the region between the root and its chord."""
    buses = model.network.buses
    if not len(at := np.flatnonzero(buses.current)):
        return
    loads, low, high = buses_of(model.network)[at], buses.v_min[at], buses.v_max[at]
    v = model.variables(MAGNITUDE, loads, -np.inf, np.inf, 1.0)
    model.add(p_balance[at], buses.current.real[at], v)
    model.add(q_balance[at], buses.current.imag[at], v)
    root = model.rows("root", Role.UNIT, loads, -np.inf, 0)
    model.add_terms(Squares(root[:, None], v[:, None], np.ones((len(at), 1), complex), np.zeros(len(at), dtype=bool)))
    model.add(root, -1, w[at])
    slope = 1 / (low + high)
    chord = model.rows("chord", Role.UNIT, loads, low - slope * low**2, np.inf)
    model.add(chord, 1, v)
    model.add(chord, -slope, w[at])


def _pairs(network: Network) -> Pairs:
    """Every bus but one in each island is the near bus of a pair, which gives its balances variables to pivot on."""
    branches, graph = network.branches, network.graph
    edge = np.where(branches.from_bus == branches.to_bus, -1, graph.edge_between(branches.from_bus, branches.to_bus))
    ratios, shifts = network.controls.ratios.at, network.controls.shifts.at
    free, tap, from_shunt = np.union1d(ratios, shifts), branches.tap.copy(), branches.from_shunt.copy()
    edge[free] = len(graph.tails) + np.arange(len(free))
    tap[ratios], from_shunt[ratios] = tap[ratios] / np.abs(tap[ratios]), 0
    branches = replace(branches, tap=tap, from_shunt=from_shunt)
    order = np.lexsort((-np.abs(branches.series), edge))
    order = order[edge[order] >= 0]
    edges, first = np.unique(edge[order], return_index=True)
    strongest, of_branch = order[first], np.where(edge < 0, -1, np.searchsorted(edges, edge))

    tails = branches.from_bus[strongest]
    heads = branches.to_bus[strongest]
    roots = np.flatnonzero(network.buses.is_reference)
    links = np.append(tails, np.full(len(roots), graph.size)), np.append(heads, roots)
    tree = sparse.csr_array((np.ones(len(links[0])), links), shape=(graph.size + 1,) * 2)
    is_turned = breadth_first_order(tree, graph.size, directed=False)[1][heads] == tails
    near, far = np.where(is_turned, heads, tails), np.where(is_turned, tails, heads)

    tap, z = branches.tap[strongest], 1 / branches.series[strongest]
    a, b, zero = np.where(is_turned, 1, tap), np.where(is_turned, tap, 1), np.zeros(len(z))
    behind = 1 / np.abs(b) ** 2
    near_square = np.abs(a[:, None]) ** 2 * np.column_stack([behind, -2 * z.real, -2 * z.imag, np.abs(z) ** 2]) + 0j
    product = (a * b.conj())[:, None] * np.column_stack([behind, -z, 1j * z, zero])
    elements = Elements("branch", branches.row[strongest] + 1, near, far)
    starts_far = branches.from_bus != np.append(near, -1)[of_branch]
    return Pairs(elements, far, of_branch, near_square, product, np.abs(b), branches, starts_far)


def _flows(pairs: Pairs) -> list[Complexes]:
    """For the branches that join two buses, the power into their from ends and into their to ends, as linear forms."""
    joined, flows = pairs.of_branch >= 0, list[Any]()
    own, mutual = admittances(pairs.branches, ~joined)
    pair = pairs.of_branch[joined]
    for end in (0, 1):
        is_far = (pairs.is_turned[joined] != end)[:, None]
        square = np.where(is_far, [1, 0, 0, 0], pairs.near_square[pair])
        product = np.where(is_far, pairs.product[pair].conj(), pairs.product[pair])
        parts = own[end, joined, None].conj() * square, mutual[end, joined, None].conj() * product
        flow, rounding = parts[0] + parts[1], 1e-14 * np.abs(parts[0])
        flows.append(flow.real * (np.abs(flow.real) > rounding) + 1j * flow.imag * (np.abs(flow.imag) > rounding))
    return flows


def _angle_limits(network: Network, pairs: Pairs) -> tuple[Floats, Floats]:
    """Each pair's tightest, on θi − θj."""
    branches, joined = network.branches, pairs.of_branch >= 0
    pair, low, high = pairs.of_branch[joined], branches.angle_min[joined], branches.angle_max[joined]
    is_turned = pairs.is_turned[joined]
    alpha, beta = np.full((2, len(pairs.far)), [[-np.inf], [np.inf]])
    np.maximum.at(alpha, pair, np.where(is_turned, -high, low))
    np.minimum.at(beta, pair, np.where(is_turned, -low, high))
    free = pairs.of_branch[np.union1d(network.controls.ratios.at, network.controls.shifts.at)]
    alpha[free], beta[free] = -np.inf, np.inf
    return alpha, beta


def read(network: Network, values: Values) -> dict[str, Any]:
    pairs, w, branches, controls = _pairs(network), values[W], network.branches, network.controls
    far_w = pairs.squares(w, values[BEHIND_TAP], controls.ratios.at)[1]
    joined, variables = pairs.of_branch >= 0, np.column_stack([far_w, values[P], values[Q], values[CURRENT]])
    flows = admittances(branches)[0].conj() * w[branches.from_bus]
    flows[:, joined] = [(form * variables[pairs.of_branch[joined]]).sum(axis=1) for form in _flows(pairs)]
    flows[0] += (branches.from_shunt - pairs.branches.from_shunt).conj() * w[branches.from_bus]

    settings, voltage = case_settings(network), np.sqrt(np.maximum(w, 0))
    ratio, shift, susceptance = settings[RATIO], settings[SHIFT], settings[SHUNT]
    ratio[controls.ratios.at] = voltage[branches.from_bus[controls.ratios.at]] / np.sqrt(values[BEHIND_TAP])
    susceptance[controls.shunts.at] = values[SHUNT] / w[controls.shunts.at]
    if len(at := controls.shifts.at):
        # The relaxation has no angles. A free shift is what the others' flows leave for it.
        _, misfit = _fitted_angles(network, ratio * np.exp(1j * shift), voltage, flows, at)
        shift[at] = np.clip(shift[at] + misfit[at], controls.shifts.low, controls.shifts.high)
    return {"voltage": voltage, "flows": flows, "ratio": ratio, "shift": shift, "susceptance": susceptance}


def _fitted_angles(
    network: Network, tap: Complexes, voltage: Floats, flows: Complexes, loose: Any = slice(0)
) -> tuple[Floats, Floats]:
    """The angles that fit the flows best, and what is left across each branch. The `loose` ones hardly count."""
    branches, buses, (own, mutual) = network.branches, network.buses, admittances(replace(network.branches, tap=tap))
    across = np.angle((flows[0] - own[0].conj() * voltage[branches.from_bus] ** 2) * mutual[0])
    count, free, weights = len(across), np.flatnonzero(~buses.is_reference), np.abs(mutual[0])
    weights[loose] *= 1e-6
    ends = np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus])
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), ends), shape=(count, len(buses.row)))
    weighted, angle = incidence[:, free].T @ sparse.diags_array(weights), buses.angle.copy()
    if len(free):
        angle[free] += spsolve((weighted @ incidence[:, free]).tocsc(), weighted @ (across - incidence @ angle))
    return angle, incidence @ angle - across


def ac_imbalance(network: Network, solution: Solution) -> float:
    """With the angles that fit the flows best. It is 0 only if every cone is tight and each loop's angles add up."""
    assert solution.flows is not None
    angle, _ = _fitted_angles(network, solution.tap, solution.magnitudes, solution.flows)
    true_flows = np.array(branch_flows(network, replace(solution, angle=angle, flows=None)))
    by_bus, ends = np.zeros(len(angle), dtype=complex), [network.branches.from_bus, network.branches.to_bus]
    np.add.at(by_bus, np.array(ends), true_flows - network.base_mva * solution.flows)
    return float(np.abs(by_bus).max())


def notes(network: Network) -> list[str]:
    pairs = _pairs(network)
    alpha, beta = _angle_limits(network, pairs)
    left_out = (np.isfinite(alpha) | np.isfinite(beta)) & ((alpha <= -np.pi / 2) | (beta >= np.pi / 2))
    rows = listed(pairs.elements.numbers[left_out])
    found = [f"The relaxation leaves out angle limits that are not both inside ±90°: rows {rows}."] * bool(rows)
    has_taps = len(network.controls.ratios.at) + len(network.controls.shifts.at) > 0
    return found + ["The relaxation leaves out the angle limits of branches whose ratio or shift is free."] * has_taps


def quantities(base: float) -> tuple[Quantity, ...]:
    flows = Quantity(P, "MW", base), Quantity(Q, "MVAr", base)
    return Quantity(W, "p.u."), *flows, Quantity(CURRENT, "p.u."), Quantity(MAGNITUDE, "p.u.")


def scaled(scales: Scales) -> Scales:
    """Neighbours share flows as they are, so a mismatch is itself a power, and needs no higher ρ than flows do."""
    return replace(scales, state_weight=STATE_WEIGHT, stiffness=scales.flows_rho / scales.nodes_rho, has_cones=True)


FORMULATION = Formulation(
    "Cone relaxation", quantities, state, read, scaled=scaled, notes=notes, ac_imbalance=ac_imbalance
)
