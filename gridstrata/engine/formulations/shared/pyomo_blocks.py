"""Any formulation, on a snapshot or a day, as a Pyomo model with a component for each block of variables or rows.

A component is indexed by the bus that owns it, the far bus if it has one, a name such as "g3" or "b12" unless it
belongs to the bus itself, and on a day the period. Values are in p.u. and radians.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....models.model import Role
from ....network.arrays import Indices, Mask
from .builder import Block
from .equations import Equations
from .systems import PowerStatement
from .terms import Ends, Shunts, Squares, TappedEnds

LETTERS = {"generator": "g", "branch": "b", "DC line": "d", "battery": "s", "bid": "bid", "emissions": "e"}


def block_model(statement: PowerStatement, owned: Mask | None = None, slack_price: float | None = None) -> Any:
    """The problem of the owned buses, by default all. What their rows use of other buses are free copies."""
    problem, network = statement.problem, statement.system
    assert isinstance(problem, Equations)
    owns = np.tile(np.ones(network.graph.size, dtype=bool) if owned is None else owned, len(network.snapshots))
    has_row, is_own = owns[problem.rows.node], owns[problem.variables.node]
    is_held = is_own.copy()
    is_held[problem.jacobian_pattern[1][has_row[problem.jacobian_pattern[0]]]] = True

    m, x = pyo.ConcreteModel(network.name), dict[int, Any]()
    for name, places in _components(statement, statement.variables, is_held).items():
        m.add_component(name, variables := pyo.Var(list(places)))
        for key, place in places.items():
            x[place] = variables[key]
            x[place].value = float(problem.variables.start[place])
            x[place].bounds = _limit(problem.variables.lower[place]), _limit(problem.variables.upper[place])

    terms = _terms(problem, x, has_row)
    costs = [
        sum(float(factor) * x[place] ** power for power, factor in enumerate(factors) if factor)
        for place, factors in zip(problem.costs.variable.tolist(), problem.costs.coefficients, strict=True)
        if is_own[place]
    ]
    for name, places in _components(statement, statement.rows, has_row).items():
        if slack_price and problem.rows.role[next(iter(places.values()))] == Role.BALANCE:
            keys = {key: key if isinstance(key, tuple) else (key,) for key in places}
            slack = pyo.Var([(*key, way) for key in keys.values() for way in "+-"], bounds=(0, None), initialize=0)
            m.add_component(f"{name}_slack", slack)
            for key, row in places.items():
                supplied, absorbed = (slack[*keys[key], way] for way in "+-")
                terms[row] += [absorbed - supplied]
                costs.append(
                    statement.scales.slack_price(slack_price) * problem.rows.weight[row] * (supplied + absorbed)
                )
        m.add_component(name, constraints := pyo.Constraint(list(places)))
        for key, row in places.items():
            body = sum(terms[row]) + float(problem.constant[row])
            bounds = problem.rows.lower[row], problem.rows.upper[row]
            body = body if terms[row] else body + 0 * next(iter(x.values()))
            low, high = map(_limit, bounds)
            constraints[key] = (body, low) if low == high else (low, body, high)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def shared_variables(statement: Any, m: Any, partition_of: Indices) -> dict[Any, Any]:
    """Those of a partition's model that more than one partition holds, by their bus and their name."""
    problem, shared = statement.problem, {}
    rows, columns = problem.jacobian_pattern
    is_foreign = partition_of[problem.rows.node[rows]] != partition_of[problem.variables.node[columns]]
    is_shared = np.bincount(columns[is_foreign], minlength=len(problem.variables)) > 0
    for name, places in _components(statement, statement.variables, is_shared).items():
        for key in (key for key in places if m.component(name) is not None and key in m.component(name)):
            shared[(key[0], f"{name} {key[-1]}") if isinstance(key, tuple) else (key, name)] = m.component(name)[key]
    return shared


def component_name(block: Block) -> str:
    return block.name.replace(" ", "_")


def _components(statement: PowerStatement, blocks: list[Block], is_kept: Mask) -> dict[str, dict[Any, int]]:
    ids, found, seen = statement.system.graph.ids, defaultdict[str, dict[Any, int]](dict), Counter[Any]()
    for block in blocks:
        elements, name = block.elements, component_name(block)
        for index in np.flatnonzero(is_kept[block.places]):
            key: list[Any] = [ids[each[index]] for each in (elements.node, elements.far_node) if each is not None]
            period = list(statement.system.snapshots.column(block.snapshot).values())
            if elements.kind != "bus":
                label = f"{LETTERS[elements.kind]}{elements.numbers[index]}"
                # An element may have several rows of one name, as a cost has segments.
                seen[counted := (name, *key, label, *period)] += 1
                key.append(label if seen[counted] == 1 else f"{label}.{seen[counted]}")
            key += period
            found[name][tuple(key) if len(key) > 1 else key[0]] = int(block.places[index])
    return found


def _terms(problem: Equations, x: dict[int, Any], has_row: Mask) -> dict[int, list[Any]]:
    terms, linear = defaultdict[int, list[Any]](list), problem.linear.take(has_row[problem.linear.row])
    for row, place, factor in zip(
        linear.row.tolist(), linear.variable.tolist(), linear.coefficient.tolist(), strict=True
    ):
        terms[row].append(factor * x[place])
    for every in problem.nonlinear:
        kept = every.take(has_row[every.rows[:, 0]])
        for index, (rows, places) in enumerate(zip(kept.rows.tolist(), kept.variables.tolist(), strict=True)):
            used = [x[place] for place in places]
            for row, term in zip(rows, _nonlinear(kept, index, used), strict=True):
                terms[row].append(term)
    return terms


def _nonlinear(terms: Any, index: int, used: list[Any]) -> list[Any]:
    """What one term adds to each of its rows."""
    if isinstance(terms, Squares):
        factors = terms.coefficients[index]
        parts = (
            sum(f * v for f, v in zip(part.tolist(), used, strict=True) if f) for part in (factors.real, factors.imag)
        )
        square = sum(part**2 for part in parts)
        return [square / used[0] if terms.is_divided[index] else square]
    if isinstance(terms, Shunts):
        return [-used[0] * used[1] ** 2]
    assert isinstance(terms, Ends)
    own, mutual, across, near = complex(terms.own[index]), complex(terms.mutual[index]), used[0] - used[1], used[2]
    g, b, both = own.real, own.imag, near * used[3]
    if isinstance(terms, TappedEnds):
        shunt, (of_own, of_mutual, turn) = complex(terms.shunt[index]), terms.powers[index].tolist()
        g, b = g * used[4] ** of_own + shunt.real, b * used[4] ** of_own + shunt.imag
        both, across = both * used[4] ** of_mutual, across + turn * used[5]
    p = g * near**2 + both * (mutual.real * pyo.cos(across) + mutual.imag * pyo.sin(across))
    q = -b * near**2 + both * (mutual.real * pyo.sin(across) - mutual.imag * pyo.cos(across))
    return [p, q, float(terms.limit_weight[index]) * (p**2 + q**2) + float(terms.limit_sag[index]) * (1 - near**2)]


def _limit(bound: Any) -> float | None:
    return float(bound) if np.isfinite(bound) else None
