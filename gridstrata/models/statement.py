"""Read a Pyomo model into variables, rows and cost terms, each held by a node of the graph.

Pyomo's expressions become CasADi's, which can be differentiated twice.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as kinds

from ..network.errors import InputError
from .places import NOWHERE, Place, Places, family_and_index

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
)
OPERATORS: tuple[tuple[type, Any], ...] = (
    (kinds.SumExpression, operator.add),
    (kinds.ProductExpression, operator.mul),
    (kinds.DivisionExpression, operator.truediv),
    (kinds.PowExpression, operator.pow),
)


def is_constant(expression: Any) -> bool:
    return not hasattr(expression, "is_potentially_variable") or not expression.is_potentially_variable()


class Translator:
    def __init__(self, variables: list[Any], symbols: list[Any]) -> None:
        self._position = {id(variable): index for index, variable in enumerate(variables)}
        self._symbols = symbols
        self._named: dict[int, tuple[Any, set[int]]] = {}

    def translate(self, expression: Any, owner: Any) -> tuple[Any, set[int]]:
        """The expression, and the positions of the variables in it. Errors name the `owner` component."""
        used: set[int] = set()
        try:
            return casadi.SX(self._walk(expression, used)), used
        except RecursionError:
            raise InputError(f"{owner.name} is nested too deeply.") from None
        except ValueError as error:
            raise InputError(f"{owner.name} {error}") from None

    def _walk(self, node: Any, used: set[int]) -> Any:
        if is_constant(node):
            value = pyo.value(node, exception=False)
            if value is None:
                raise ValueError(f"uses {node}, which has no value.")
            return float(value)

        if node.is_variable_type():
            if id(node) not in self._position:
                raise ValueError(f"uses {node.name}, which is not a variable of this model.")
            used.add(self._position[id(node)])
            return self._symbols[self._position[id(node)]]

        if node.is_named_expression_type():
            if id(node) not in self._named:
                inner: set[int] = set()
                self._named[id(node)] = self._walk(node.expr, inner), inner
            value, inner = self._named[id(node)]
            used |= inner
            return value

        if isinstance(node, kinds.NegationExpression):
            return -self._walk(node.args[0], used)
        if isinstance(node, kinds.UnaryFunctionExpression) and node.getname() in SMOOTH_FUNCTIONS:
            return getattr(casadi, node.getname())(self._walk(node.args[0], used))
        for kind, operation in OPERATORS:
            if issubclass(type(node), kind):
                return reduce(operation, [self._walk(argument, used) for argument in node.args] or [0.0])
        raise ValueError(f"uses '{node.getname()}', which is not supported: expressions must be twice differentiable.")


def summands(expression: Any, factor: float = 1.0) -> Iterator[tuple[float, Any]]:
    """The terms of a sum with their constant factors, through brackets and named expressions."""
    if is_constant(expression) or expression.is_variable_type():
        yield factor, expression
    elif expression.is_named_expression_type():
        yield from summands(expression.expr, factor)
    elif isinstance(expression, kinds.SumExpression):
        for term in expression.args:
            yield from summands(term, factor)
    elif isinstance(expression, kinds.NegationExpression):
        yield from summands(expression.args[0], -factor)
    elif isinstance(expression, kinds.DivisionExpression) and is_constant(expression.args[1]):
        yield from summands(expression.args[0], factor / pyo.value(expression.args[1]))
    elif isinstance(expression, kinds.ProductExpression) and any(map(is_constant, expression.args)):
        constant, rest = sorted(expression.args, key=is_constant, reverse=True)
        yield from summands(rest, factor * pyo.value(constant))
    else:
        yield factor, expression


SUPPORTED = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix)
SETS_AND_ACTIONS = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck)
SHARED_COST = "cost with neighbours"


@dataclass(frozen=True)
class Item:
    """A variable with its symbol, or a row with its expression."""

    label: str
    place: Place
    expression: Any
    lower: float
    upper: float
    start: float = 0.0
    uses: frozenset[int] = frozenset()


@dataclass
class Statement:
    variables: list[Item] = field(default_factory=list)
    rows: list[Item] = field(default_factory=list)
    costs: list[tuple[int, Any]] = field(default_factory=list)  # each term with one of its variables
    objective_name: str = ""
    is_maximised: bool = False
    deactivated: set[str] = field(default_factory=set)  # the families of constraints of which none is active
    notes: list[str] = field(default_factory=list)


def read_model(model: Any, places: Places) -> Statement:
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError("The model must be a Pyomo ConcreteModel.")
    for component in model.component_objects(active=True):
        if component.ctype not in SUPPORTED + SETS_AND_ACTIONS:
            raise InputError(f"{component.name} is a {component.ctype.__name__}, which is not supported.")

    statement = Statement()
    variables = list(model.component_data_objects(pyo.Var, active=True))
    if not variables:
        raise InputError("The model has no variables.")
    statement.variables = [_variable(*pair) for pair in zip(variables, places.of(variables), strict=True)]
    translator = Translator(variables, [variable.expression for variable in statement.variables])

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    for constraint, place in zip(constraints, places.of(constraints), strict=True):
        body, used = translator.translate(constraint.body, constraint)
        reached = {statement.variables[index].place.node for index in used}
        held = Place(place.family, place.index, places.holder(constraint.name, place.node, reached), place.far_node)
        statement.rows.append(Item(constraint.name, held, body, *_limits(constraint), uses=frozenset(used)))

    every = model.component_data_objects(pyo.Constraint, active=None, descend_into=True)
    statement.deactivated = {family_and_index(each)[0] for each in every} - {row.place.family for row in statement.rows}
    _read_objective(model, places, translator, statement)
    return statement


def _limits(component: Any) -> tuple[float, float]:
    lower = -np.inf if component.lb is None else float(component.lb)
    upper = np.inf if component.ub is None else float(component.ub)
    if not lower <= upper:
        raise InputError(f"{component.name} allows no value: its limits are {lower:g} to {upper:g}.")
    return lower, upper


def _variable(variable: Any, place: Place) -> Item:
    if not (variable.is_continuous() or variable.fixed):
        raise InputError(f"{variable.name} is an integer variable; only continuous ones are supported.")
    if place.node == NOWHERE:
        raise InputError(
            f"{variable.name} belongs to no node: every index of a variable, with those of its blocks, must hold a "
            "node or an edge at the same place."
        )
    if variable.fixed and variable.value is None:
        raise InputError(f"{variable.name} is fixed but has no value.")

    lower, upper = (variable.value, variable.value) if variable.fixed else _limits(variable)
    middle = (lower + upper) / 2 if np.isfinite([lower, upper]).all() else 0.0
    start = float(np.clip(middle if variable.value is None else variable.value, lower, upper))
    return Item(variable.name, place, casadi.SX.sym("x"), lower, upper, start)


def _read_objective(model: Any, places: Places, translator: Translator, statement: Statement) -> None:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model needs exactly one active objective; it has {len(objectives)}.")
    (objective,) = objectives
    statement.objective_name, statement.is_maximised = objective.name, not objective.is_minimizing()
    if not objective.is_minimizing():
        statement.notes.append(f"{objective.name} is maximised, so costs are reported as its negative.")

    for factor, term in summands(objective.expr, 1.0 if objective.is_minimizing() else -1.0):
        cost, used = translator.translate(term, objective)
        reached = {statement.variables[index].place.node for index in used}
        if len(reached) <= 1:
            statement.costs.append((min(used, default=0), factor * cost))
            continue

        # Only rows reach across partitions, so a cost over neighbours becomes a variable that a row defines.
        node = places.holder(f"A term of {objective.name}", NOWHERE, reached)
        position, symbol = len(statement.variables), casadi.SX.sym("x")
        place = Place(SHARED_COST, (places.ids[node], position), node, NOWHERE)
        label = f"{SHARED_COST}[{places.ids[node]},{position}]"
        statement.variables.append(Item(label, place, symbol, -np.inf, np.inf))
        statement.rows.append(Item(label, place, symbol - cost, 0.0, 0.0, uses=frozenset(used | {position})))
        statement.costs.append((position, factor * symbol))
