"""Split a bus's price into energy, losses and the limits that bind. docs/why.md derives it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ...engine.driver.frames import Multipliers
from ...engine.driver.verdict import Status
from ...engine.formulations.shared.formulation import ACTIVE_BALANCE, DC_REACTIVE, REACTIVE, REACTIVE_BALANCE
from ...engine.formulations.shared.imports import FEEDERS, IMPORTS
from ...engine.formulations.shared.outages import RESPONSE
from ...engine.formulations.shared.systems import PowerStatement
from ...engine.hierarchy.assignment import node_positions
from ...network.arrays import Floats, Indices, Mask
from ...network.elements.controls import RATIO, SHIFT, SHUNT
from ...network.errors import InputError
from ...network.network import Network
from ...network.security import Outage
from ..record.record import Record
from .limits import CAP, Binding, binding_limits, multipliers_of, priced_aftermaths
from .steps import PowerResults

NETWORK = ("bus", "branch", FEEDERS)  # the elements whose variables and laws carry power from one bus to another
HOST = "host"
HELD = (RATIO, SHIFT, SHUNT)  # They stay where the optimum has put them.
SMALLEST_TERM = 5e-4  # $/MWh. Smaller ones go into the remainder
REGULARISATION = 1e-12


def price_split(record: Record, bus: Any, number: Any = None) -> pd.Series:
    network = record.network
    if not isinstance(network, Network):
        raise InputError("Only a power network's prices can be split.")
    snapshot = network.snapshots.position(number)
    multipliers, statement = multipliers_of(record), record.setup.statement
    assert isinstance(statement, PowerStatement)
    state, (node,) = record.iterate(len(record.frames) - 1), node_positions(network, [bus])
    results = PowerResults(network, record.setup, state, snapshot)
    if np.isnan(price := results.prices[0][node]):
        raise InputError(
            f"The price at bus {bus} is not determined: nothing on its island can answer a change of load."
        )

    buses, unit, binding = network.buses, results.base * results.hours, binding_limits(record)
    reference = buses.number[buses.is_reference & (buses.island == buses.island[node])][0]
    # The price in a feeder begins with that of the host's bus, which has all that lies above it.
    if is_in_feeder := (hangs_on := network.graph.hangs_on) is not None and hangs_on[node] != node:
        reference = buses.number[hangs_on[node]]
    terms, limits = {HOST if is_in_feeder else "energy": 0.0, "losses": 0.0}, defaultdict[str, float](float)
    for each in (each for each in binding if each.name == CAP and not is_in_feeder):
        limits[CAP] = each.shadow_price * _marginal_rate(results, binding, snapshot, node)
        terms["energy"] -= limits[CAP]

    # More load at the bus is more load after every outage too, and each of those has a part of the price.
    parts: list[tuple[PowerStatement, int, Floats, Multipliers, Outage | None]]
    parts = [(statement, snapshot, state.x, multipliers, None)]
    for after in priced_aftermaths(record):
        lost = record.setup.contingencies[after.contingency]
        if lost.emergency.snapshot == snapshot and np.abs(after.rows).max() > SMALLEST_TERM * unit / len(
            record.frames[-1].outages
        ):
            own = replace(lost.emergency.statement, problem=lost.emergency.without(lost.outage))
            parts.append(
                (own, 0, after.x, Multipliers(after.variables, after.rows[: len(own.problem.rows)]), lost.outage)
            )
    for own, position, x, found, outage in parts:
        held = [each for each in binding if (each.snapshot, each.outage) == (snapshot, outage) and each.name != CAP]
        for name, value in _terms(own, position, x, found, held, (buses.number[node], reference), outage):
            (terms if name in terms else limits)[name] += value / unit

    largest = sorted(limits.items(), key=lambda item: -abs(item[1]))
    terms |= {name: value for name, value in largest if abs(value) >= SMALLEST_TERM}
    split = pd.Series(
        terms | {"remainder": price - sum(terms.values())},
        name="mw_per_mw" if network.is_costless else "usd_per_mwh",
        dtype=float,
    )
    split.attrs = {
        "host_bus" if is_in_feeder else "reference_bus": int(reference),
        "is_final": record.status is Status.SOLVED,
    }
    return split


def _terms(
    statement: PowerStatement,
    snapshot: int,
    x: Floats,
    multipliers: Multipliers,
    binding: list[Binding],
    numbers: tuple[int, int],
    outage: Outage | None,
) -> Iterator[tuple[str, float]]:
    """Of the multiplier of one balance. `numbers` are those of its bus and of the bus that supplies it."""
    problem, buses, after = statement.problem, statement.system.buses, f" after the loss of {outage}" * bool(outage)
    if numbers[0] not in buses.number:
        return
    node = int(np.flatnonzero(buses.number == numbers[0])[0])
    balances = {block.name: block.places for block in statement.rows if block.snapshot == snapshot}
    active, reactive = balances[ACTIVE_BALANCE], balances.get(REACTIVE_BALANCE, np.zeros(0, dtype=int))
    variables, unknown, is_regulated = _system(statement, snapshot, active, reactive)
    graph, first_node = statement.system.graph, snapshot * len(buses.row)
    if graph.feeder_of is not None and graph.feeder_of[node]:
        inside = first_node + np.flatnonzero(graph.feeder_of == graph.feeder_of[node])
        variables = variables[np.isin(problem.variables.node[variables], inside)]
        unknown = unknown[np.isin(problem.rows.node[unknown], inside)]

    # One more unit of load at the bus moves these variables, and through them every row whose multiplier is known.
    shape = len(problem.rows), len(problem.variables)
    jacobian = sparse.csr_array((problem.jacobian(x), problem.jacobian_pattern), shape=shape)
    move = np.zeros(shape[1])
    move[variables] = _least_move(jacobian[unknown][:, variables], (unknown == active[node]).astype(float))
    of_rows, of_variables = -multipliers.rows * (jacobian @ move), -multipliers.variables * move

    if graph.hangs_on is not None and (first := graph.hangs_on[node]) != node:
        # The transformer's flows enter the bus's balances, or sums whose multipliers are the same.
        kinds = {ACTIVE_BALANCE: 0, REACTIVE_BALANCE: 1, IMPORTS[0]: 0, IMPORTS[1]: 1}
        taken = np.zeros(2)
        for name in kinds.keys() & balances.keys():
            taken[kinds[name]] += of_rows[balances[name][problem.rows.node[balances[name]] == first_node + first]].sum()
        yield HOST, multipliers.rows[active[first]]
        yield "losses", taken[0] - multipliers.rows[active[first]]
        yield f"reactive power at bus {buses.number[first]}{after}", taken[1]
        is_regulated[first] = False
    else:
        first, *others = np.flatnonzero(buses.is_reference & (buses.island == buses.island[node]))
        energy, is_own = multipliers.rows[active[first]], buses.is_reference[node]
        yield "energy" if buses.number[first] == numbers[1] else f"its island{after}", energy
        yield "losses", (multipliers.rows[active[node]] if is_own else of_rows[active[first]]) - energy
        yield f"other reference buses{after}", of_rows[active[others]].sum()
    at_limit = defaultdict[int, list[str]](list)
    for each in (each for each in binding if each.limit != RESPONSE):
        yield each.name, (of_rows if each.is_row else of_variables)[each.place]
        at_limit[each.node] += [each.name] * (each.limit_unit == "MVAr" and each.element != "bus")
    # Where a source of reactive power holds the voltage, its price is that of the source's own limit.
    for place in np.flatnonzero(is_regulated).tolist():
        for name in (names := at_limit[place] or [f"reactive power at bus {buses.number[place]}{after}"]):
            yield name, of_rows[reactive[place]] / len(names)


def _marginal_rate(results: PowerResults, binding: list[Binding], snapshot: int, node: int) -> float:
    """The mean t/MWh of the generators that set the price, which are those that the node reaches and no limit holds."""
    network, generators, piece = results.network, results.network.generators, results.network.graph.pieces()
    held = [
        each.number
        for each in binding
        if (each.element, each.limit_unit, each.snapshot) == ("generator", "MW", snapshot) and not each.outage
    ]
    is_free = ~np.isin(generators.row + 1, held) & (generators.p_min < generators.p_max)
    rates = network.case.side("gen_co2")[generators.row[is_free & (piece[generators.bus] == piece[node])]]
    return float(rates.mean()) if len(rates) else 0.0


def _system(
    statement: PowerStatement, snapshot: int, active: Indices, reactive: Indices
) -> tuple[Indices, Indices, Mask]:
    """The variables that may move, the rows that must then hold, and the buses whose voltage is held."""
    problem, buses = statement.problem, statement.system.buses
    is_free = problem.variables.lower < problem.variables.upper
    own = [block for block in statement.variables if block.snapshot == snapshot]
    is_regulated = np.zeros(len(buses.row), dtype=bool)
    for block in (block for block in own if block.name in (REACTIVE, DC_REACTIVE)):
        is_regulated[block.elements.node[is_free[block.places]]] = True

    variables = []
    for block in (block for block in own if block.elements.kind in NETWORK and block.name not in HELD):
        is_voltage = block.elements.kind == "bus" and any(block.limits)
        variables.append(
            block.places[
                ~is_regulated[block.elements.node] if is_voltage else is_free[block.places] | any(block.limits)
            ]
        )
    laws = [block for block in statement.rows if block.snapshot == snapshot and block.elements.kind in NETWORK]
    rows = np.concatenate([block.places for block in laws if not any(block.limits)])
    known = np.append(active[buses.is_reference], reactive[is_regulated[: len(reactive)]])
    return np.concatenate(variables), np.setdiff1d(rows, known), is_regulated


def _least_move(matrix: sparse.csr_array, wanted: Floats) -> Floats:
    """The shortest x with matrix·x = wanted. For a power flow the matrix is square, and x the only one."""
    rows, columns = matrix.shape
    if not wanted.any():
        return np.zeros(columns)
    if rows == columns:
        try:
            return splu(matrix.tocsc()).solve(wanted)
        except RuntimeError:  # it is singular
            pass
    blocks = [[sparse.eye_array(columns), matrix.T], [matrix, -REGULARISATION * sparse.eye_array(rows)]]
    return splu(sparse.block_array(blocks, format="csc")).solve(np.append(np.zeros(columns), wanted))[:columns]
