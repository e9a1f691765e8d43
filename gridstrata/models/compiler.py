"""Make a Model from a Pyomo model and its graph."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import casadi
import networkx as nx
import numpy as np

from ..network.arrays import Floats, Indices
from ..network.errors import InputError, listed
from ..network.fields import check_choice
from .model import Model, Quantity, Role, SuppliedCoarse, Terms
from .places import NOWHERE, Place, Places, family_and_index, members_of
from .scaling import Scaling, find_scaling
from .statement import SHARED_COST, Item, Statement, read_model

DEFAULT_TOLERANCE = 1e-4  # of the typical size of a term in a balance


@dataclass(frozen=True)
class Marks:
    """What the user says of the model's components, by their names."""

    states: frozenset[str]
    balances: frozenset[str] | None
    limits: frozenset[str]
    units: Mapping[str, str]
    tolerance: float | None
    node_index: Mapping[str, int]
    words: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class _Compiled:
    model: Model
    statement: Statement
    scaling: Scaling


def from_pyomo(
    model: Any,
    graph: nx.Graph,
    *,
    states: Iterable[Any] = (),
    balances: Iterable[Any] | None = None,
    limits: Iterable[Any] = (),
    units: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    coarsening: Callable[[nx.Graph], Any] | None = None,
    node_index: Mapping[Any, int] | None = None,
    words: Mapping[str, str] | None = None,
) -> Model:
    """See `gridstrata.from_pyomo`."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"The graph must be a networkx graph, not {type(graph).__name__}.")
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise InputError(f"The tolerance must be a positive number, not {tolerance!r}.")
    for name in words or {}:
        check_choice("word", name, ("node", "nodes", "edge", "flow"))
    told = {name: at for component, at in (node_index or {}).items() for name in _names([component])}
    marked = _names(states), None if balances is None else _names(balances), _names(limits)
    marks = Marks(*marked, units or {}, tolerance, told, words or {})
    fine = _compile(model, graph, marks, check_marks=True)
    if coarsening is None:
        return fine.model
    return replace(fine.model, coarsening=partial(_supplied_coarse, fine, graph.copy(), marks, coarsening))


def _names(components: Iterable[Any]) -> frozenset[str]:
    if isinstance(components, str) or hasattr(components, "ctype"):
        components = [components]
    return frozenset(name for component in components for name in _families_of(component))


def _families_of(component: Any) -> set[str]:
    if isinstance(component, str):
        return {component}
    return {family_and_index(each)[0] for each in members_of(component)} or {str(component.name)}


def _read(pyomo_model: Any, source: nx.Graph, marks: Marks) -> tuple[Statement, Places]:
    """Where several indices could be the node, the first is, unless another leaves fewer nodes without variables."""
    readings, errors = list[tuple[int, Statement, Places]](), list[str]()
    for takes_first in (True, False):
        places = Places(source, marks.node_index, takes_first)
        try:
            statement = read_model(pyomo_model, places)
        except InputError as error:
            if not places.guessed:
                raise
            errors.append(f"{error} Several indices of {listed(places.guessed)} could be the node; use `node_index`.")
            continue
        used = {node for each in statement.variables for node in (each.place.node, each.place.far_node)} - {NOWHERE}
        readings.append((len(used), statement, places))
        if not places.guessed or len(used) == len(source):
            break
    if not readings:
        raise InputError(errors[0])
    _, statement, places = max(readings, key=lambda reading: reading[0])
    if places.guessed:
        taken = listed([f"index {at} of {family}" for family, at in places.guessed.items()], 12)
        statement.notes.append(f"Several indices could be the node. Counted from 0, it is taken to be {taken}.")
    return statement, places


def _compile(pyomo_model: Any, source: nx.Graph, marks: Marks, check_marks: bool) -> _Compiled:
    statement, places = _read(pyomo_model, source, marks)
    graph = places.graph()
    variables, rows = statement.variables, statement.rows
    variable_names, row_names = _families(variables), _families(rows)
    if check_marks:
        _check_marks(marks, statement)

    is_state = np.array([variable.place.family in marks.states for variable in variables])
    arrays = _columns("variable", variables, variable_names) | _columns("row", rows, row_names)
    far = arrays.pop("variable_far_node")
    arrays |= {
        "variable_is_state": is_state,
        "variable_start": np.array([variable.start for variable in variables]),
        "variable_offset": np.zeros(len(variables)),
        "variable_edge": graph.edge_between(
            arrays["variable_node"], np.where(far == NOWHERE, arrays["variable_node"], far)
        ),
        "row_role": np.array([_role(row, marks, is_state, graph.ids) for row in rows], dtype=int),
        "cost_variable": np.array([variable for variable, _ in statement.costs], dtype=int),
    }

    symbols = casadi.vertcat(*(variable.expression for variable in variables))
    costs = casadi.vertcat(*(cost for _, cost in statement.costs))
    values = casadi.vertcat(casadi.SX(0, 1), *(row.expression for row in rows))
    natural = casadi.Function("natural", [symbols], [costs, values])
    scaling = find_scaling(natural, arrays, graph, [row.label for row in rows])

    costs, values = natural(symbols * scaling.variable)
    scaled = casadi.Function("model", [symbols], [costs, values / casadi.DM(scaling.row)])
    for name in ("variable_lower", "variable_upper", "variable_start", "row_lower", "row_upper"):
        arrays[name] = arrays[name] / (scaling.row if name.startswith("row") else scaling.variable)

    arrays["row_scale"] = scaling.row

    code = scaled.serialize()
    model = Model(
        name="model" if pyomo_model.name == "unknown" else pyomo_model.local_name,
        graph=replace(graph, weights=scaling.edge_weights),
        terms=_terms(statement, marks, arrays, scaling),
        scales={
            "price": scaling.price,
            "balance_unit": scaling.balance_unit,
            "balance_tolerance": marks.tolerance or DEFAULT_TOLERANCE * scaling.balance_unit,
            "stiffness": scaling.stiffness,
            "state_weight": scaling.state_weight,
        },
        labels=[variable.label for variable in variables],
        balance_names=row_names,
        arrays=arrays,
        digest=hashlib.sha256(code.encode()).hexdigest(),
        code=code,
        notes=tuple(statement.notes),
        row_labels=[row.label for row in rows],
        is_maximised=statement.is_maximised,
    )
    return _Compiled(model, statement, scaling)


def _families(items: list[Item]) -> list[str]:
    return list(dict.fromkeys(item.place.family for item in items))


def _check_marks(marks: Marks, statement: Statement) -> None:
    variables, rows = statement.variables, statement.rows
    for names, fitting, needed in (
        (marks.states, [item for item in variables if item.place.far_node == NOWHERE], "a variable on nodes"),
        (
            marks.balances or (),
            [row for row in rows if row.lower == row.upper and row.place.far_node == NOWHERE],
            "an equation on nodes",
        ),
        (marks.limits, [row for row in rows if row.place.far_node != NOWHERE], "a constraint on edges"),
        (marks.node_index, [*variables, *rows], "having a node among its indices"),
        (
            filter(None, [marks.words.get("flow")]),
            [item for item in variables if item.place.far_node != NOWHERE],
            "a variable on edges",
        ),
    ):
        declared = {item.place.family for item in (*variables, *rows)}
        for name in sorted(set(names) - set(_families(fitting))):
            why = "is not one" if name in declared else "the model has no such component"
            raise InputError(
                f"{name} is marked as {needed}, but {'it is deactivated' if name in statement.deactivated else why}."
            )


def _columns(prefix: str, items: list[Item], families: list[str]) -> dict[str, Any]:
    others = [item.place.index[1 + (item.place.far_node != NOWHERE) :] for item in items]
    instances = {index: number for number, index in enumerate(dict.fromkeys(others))}
    return {
        f"{prefix}_node": np.array([item.place.node for item in items], dtype=int),
        f"{prefix}_far_node": np.array([item.place.far_node for item in items], dtype=int),
        f"{prefix}_kind": np.array([families.index(item.place.family) for item in items], dtype=int),
        f"{prefix}_instance": np.array([instances[index] for index in others], dtype=int),
        f"{prefix}_lower": np.array([item.lower for item in items], dtype=float),
        f"{prefix}_upper": np.array([item.upper for item in items], dtype=float),
    }


def _role(row: Item, marks: Marks, is_state: Any, ids: Any) -> Role:
    """A row that binds no state loses nothing by being kept, so only those that do are summed."""
    place = row.place
    if place.far_node != NOWHERE:
        return Role.LIMIT if place.family in marks.limits else Role.EDGE
    if place.family == SHARED_COST:
        return Role.UNIT
    is_unmarked_balance = marks.balances is None and place.index == (ids[place.node],)
    if row.lower == row.upper and (is_unmarked_balance or place.family in (marks.balances or ())):
        return Role.BALANCE
    return Role.NODE if is_state[list(row.uses)].any() else Role.UNIT


def _terms(statement: Statement, marks: Marks, arrays: dict[str, Any], scaling: Scaling) -> Terms:
    units = marks.units
    first = np.unique(arrays["variable_kind"], return_index=True)[1]
    names = _families(statement.variables)
    quantities = tuple(
        Quantity(name, str(units.get(name, "")), float(scaling.variable[index]))
        for name, index in zip(names, first, strict=True)
    )
    balances = (
        row.place.family for row, role in zip(statement.rows, arrays["row_role"], strict=True) if role == Role.BALANCE
    )
    cost = str(units.get(statement.objective_name, "cost units"))
    balance = str(next((units[name] for name in balances if name in units), "units"))
    words = {name: str(word) for name, word in marks.words.items()}
    node = words.pop("node", "node")
    return Terms(
        node, words.pop("nodes", f"{node}s"), cost, balance, f"{cost} per {balance}", "scaled", quantities, **words
    )


def _supplied_coarse(
    fine: _Compiled, source: nx.Graph, marks: Marks, coarsening: Callable[[nx.Graph], Any], coarse_of: Indices
) -> SuppliedCoarse:
    """Each coarse node takes the name of its first member, so components can be matched by name and index."""
    ids = list(source)
    first = np.unique(coarse_of, return_index=True)[1]
    name_of = {node: ids[first[group]] for node, group in zip(ids, coarse_of, strict=True)}

    graph = nx.DiGraph() if source.is_directed() else nx.Graph()
    graph.add_nodes_from((ids[member], {"members": []}) for member in first)
    for node in ids:
        graph.nodes[name_of[node]]["members"].append(node)
    for tail, head in source.edges():
        ends = name_of[tail], name_of[head]
        if ends[0] != ends[1]:
            graph.add_edge(*ends)
            graph.edges[ends].setdefault("members", []).append((tail, head))
    coarse = _compile(coarsening(graph), graph, marks, check_marks=False)

    def counterpart(place: Place) -> tuple[Any, ...]:
        ends = 1 + (place.far_node != NOWHERE)
        return (place.family, *(name_of.get(item, item) for item in place.index[:ends]), *place.index[ends:])

    def match(items: list[Item], others: list[Item]) -> Indices:
        position = {(other.place.family, *other.place.index): index for index, other in enumerate(others)}
        return np.array([position.get(counterpart(item.place), -1) for item in items], dtype=int)

    variable_of = match(fine.statement.variables, coarse.statement.variables)
    row_of = match(fine.statement.rows, coarse.statement.rows)
    if (variable_of < 0).all() or (row_of < 0).all():
        raise InputError("The coarse model shares no variable or no constraint, by name, with the fine one.")
    variable_factor: Floats = coarse.scaling.variable[variable_of] / fine.scaling.variable
    return SuppliedCoarse(
        coarse.model, variable_of, variable_factor, row_of, fine.scaling.row / coarse.scaling.row[row_of]
    )
