"""Translate Pyomo's expressions to CasADi's, which can be differentiated twice."""

import operator
from collections.abc import Iterator
from functools import reduce
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as kinds

from ..network.errors import InputError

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
