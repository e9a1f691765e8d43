"""The tree that the parser builds and the evaluator walks."""

from __future__ import annotations

from dataclasses import dataclass

from ....network.arrays import Floats


@dataclass(frozen=True)
class Constant:
    value: Floats | float | str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Field:
    owner: Expression
    name: str


@dataclass(frozen=True)
class Call:
    """A function call or an index: MATLAB writes both alike."""

    target: Expression
    arguments: list[Expression]


@dataclass(frozen=True)
class Operation:
    """An operator on its operands. A range is ':' on two or three, and a bare colon is ':' on none."""

    sign: str
    operands: list[Expression]


@dataclass(frozen=True)
class Table:
    rows: list[tuple[int, list[Expression]]]  # each with its line
    is_cell: bool


Expression = Constant | Name | Field | Call | Operation | Table


@dataclass(frozen=True)
class Assignment:
    line: int
    target: Expression
    value: Expression


@dataclass(frozen=True)
class Command:
    line: int
    expression: Expression


@dataclass(frozen=True)
class Choice:
    line: int
    branches: list[tuple[Expression, list[Statement]]]


Statement = Assignment | Command | Choice
