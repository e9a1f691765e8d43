"""Work out the values that a case file defines. What is not understood is an error with its line.

MATLAB indexes tables from 1 and down the columns, and they grow on assignment. An index of None stands for ':'.
"""

from typing import Any

import numpy as np

from ....network.arrays import Indices
from ....network.errors import MAX_COMPUTED_CELLS, InputError
from .parser import (
    Assignment,
    Call,
    Choice,
    Command,
    Constant,
    Expression,
    Field,
    Name,
    Operation,
    Statement,
    Table,
    parse,
)
from .scanner import error_at
from .vocabulary import CONSTANTS, FUNCTIONS, HARMLESS_COMMANDS, INDEX_FUNCTIONS, OPERATORS, check_size


def read_cells(table: Any, indices: list[Any]) -> Any:
    if len(indices) == 2:
        rows, columns = (_positions(index, size) for index, size in zip(indices, table.shape, strict=True))
        check_size(len(rows) * len(columns))
        return table[np.ix_(rows, columns)]

    (index,) = indices
    cells = table.ravel(order="F")[_positions(index, table.size)]
    if index is not None and index.dtype != bool and (table.size == 1 or 1 not in table.shape or 1 not in index.shape):
        return cells.reshape(index.shape, order="F")
    return cells[None, :] if index is not None and len(table) == 1 else cells[:, None]


def with_cells(table: Any, indices: list[Any], value: Any) -> Any:
    """A copy of the table with the cells set, since MATLAB's variables never share their values."""
    if len(indices) == 1:
        flat = table.astype(float).ravel(order="F")
        flat[_positions(indices[0], table.size)] = value.ravel(order="F")
        return flat.reshape(table.shape, order="F")

    rows, columns = (_positions(index, size) for index, size in zip(indices, table.shape, strict=True))
    shape = (max(table.shape[0], int(rows.max(initial=-1)) + 1), max(table.shape[1], int(columns.max(initial=-1)) + 1))
    check_size(max(shape[0] * shape[1], len(rows) * len(columns)))
    wanted = len(rows), len(columns)
    if value.size != 1:
        if value.shape != wanted and not (1 in wanted and value.shape == wanted[::-1]):
            raise ValueError(f"{value.shape[0]}x{value.shape[1]} values do not fit {wanted[0]}x{wanted[1]} cells")
        value = value.reshape(wanted)

    grown = np.zeros(shape)
    grown[: table.shape[0], : table.shape[1]] = table
    grown[np.ix_(rows, columns)] = value
    return grown


def without_cells(table: Any, indices: list[Any]) -> Any:
    """The effect of `table(rows, :) = []` or `table(:, columns) = []`."""
    if len(indices) != 2 or (indices[0] is not None and indices[1] is not None):
        raise ValueError("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is None else 1
    return np.delete(table, _positions(indices[axis], table.shape[axis]), axis=axis)


def _positions(index: Any, size: int) -> Indices:
    if index is None:
        return np.arange(size)
    flat = index.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not np.all((flat >= 1) & (flat < 2**31) & (flat == np.round(flat))):
        raise ValueError("an index must be a whole number from 1")
    return flat.astype(int) - 1


def evaluate(text: str) -> tuple[list[str], dict[str, Any]]:
    """The names that the file returns, and its variables: arrays, texts, lists (cells) and dicts (structs)."""
    outputs, statements = parse(text)
    evaluator = _Evaluator()
    with np.errstate(all="ignore"):
        evaluator.run(statements)
    return outputs, evaluator.variables


def _matrix(value: Any) -> Any:
    array = np.atleast_2d(value)
    return array if array.dtype == bool else array.astype(float, copy=False)


class _Evaluator:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.index_ends: list[int] = []
        self.computed_cells = 0
        self.returned = False

    def run(self, statements: list[Statement]) -> None:
        for statement in statements:
            if self.returned:
                return
            try:
                self.execute(statement)
            except InputError:
                raise
            except RecursionError:
                raise error_at(statement.line, "this expression is too long.") from None
            except IndexError:
                raise error_at(statement.line, "an index lies outside its table.") from None
            except (TypeError, KeyError):
                raise error_at(statement.line, "a function has arguments that are not supported.") from None
            except (ValueError, OverflowError) as error:
                raise error_at(statement.line, f"{str(error).strip()}.") from None

    def execute(self, statement: Statement) -> None:
        match statement:
            case Choice(_, branches):
                for condition, body in branches:
                    truth = self.numbers(condition)
                    if truth.size and truth.all():
                        self.run(body)
                        break
            case Assignment(_, Table([(_, names)]), Name(function) | Call(Name(function), [])) if (
                function in INDEX_FUNCTIONS
            ):
                for name, number in zip(names, INDEX_FUNCTIONS[function].values(), strict=False):
                    self.assign(name, _matrix(number))
            case Assignment(_, Call(target, arguments), Table([], False)):
                table = self.numbers(target)
                self.assign(target, without_cells(table, self.indices(table, arguments)))
            case Assignment(_, target, value):
                self.assign(target, self.value(value))
            case Command(_, Name("define_constants") | Call(Name("define_constants"), [])):
                for constants in INDEX_FUNCTIONS.values():
                    self.variables |= {name: _matrix(number) for name, number in constants.items()}
            case Command(_, Name("return")):
                self.returned = True
            case Command(_, Name(name) | Call(Name(name), _)) if name in HARMLESS_COMMANDS:
                pass
            case Command(_, expression):
                self.value(expression)

    def assign(self, target: Expression, value: Any) -> None:
        match target:
            case Name(name):
                self.variables[name] = self.counted(value)
            case Field(owner, name):
                self.assign(owner, self.struct(owner) | {name: self.counted(value)})
            case Call(owner, arguments) if isinstance(value, np.ndarray):
                table = self.numbers(owner)
                self.assign(owner, with_cells(table, self.indices(table, arguments), value))
            case _:
                raise ValueError("this kind of assignment is not supported")

    def struct(self, expression: Expression) -> dict[str, Any]:
        """The struct that an assignment extends; assigning a field creates it."""
        match expression:
            case Name(name):
                found = self.variables.get(name, {})
            case Field(owner, name):
                found = self.struct(owner).get(name, {})
            case _:
                found = None
        if not isinstance(found, dict):
            raise ValueError("only a struct has fields")
        return found

    def value(self, expression: Expression) -> Any:
        match expression:
            case Constant(constant):
                return constant if isinstance(constant, str) else _matrix(constant)
            case Name("end") if self.index_ends:
                return _matrix(self.index_ends[-1])
            case Name(name) if name in self.variables:
                return self.variables[name]
            case Name(name) if name in CONSTANTS:
                return _matrix(CONSTANTS[name])
            case Name("struct") | Call(Name("struct"), []):
                return {}
            case Name(name):
                raise ValueError(f"'{name}' is neither a variable nor a function that a case file may use")
            case Field(owner, name):
                fields = self.value(owner)
                if not isinstance(fields, dict) or name not in fields:
                    raise ValueError(f"the field '{name}' has not been set")
                return fields[name]
            case Call(Name(name), arguments) if name in FUNCTIONS and name not in self.variables:
                return self.apply(FUNCTIONS[name], arguments)
            case Call(target, arguments):
                table = self.numbers(target)
                return self.counted(read_cells(table, self.indices(table, arguments)))
            case Operation(sign, operands):
                return self.apply(OPERATORS[sign, len(operands)], operands)
            case Table(rows, True):
                return [self.value(cell) for _, cells in rows for cell in cells]
            case Table(rows, _):
                return self.counted(self.stack(rows))

    def numbers(self, expression: Expression) -> Any:
        value = self.value(expression)
        if not isinstance(value, np.ndarray):
            raise ValueError("numbers are needed here, not text, a cell array or a struct")
        return value

    def apply(self, function: Any, arguments: list[Expression]) -> Any:
        return self.counted(_matrix(function(*(self.numbers(argument).astype(float) for argument in arguments))))

    def indices(self, table: Any, arguments: list[Expression]) -> list[Any]:
        if len(arguments) not in (1, 2):
            raise ValueError("a table takes one or two indices")
        indices = []
        for argument, end in zip(arguments, table.shape if len(arguments) == 2 else [table.size], strict=True):
            self.index_ends.append(end)
            bare_colon = isinstance(argument, Operation) and not argument.operands
            indices.append(None if bare_colon else self.numbers(argument))
            self.index_ends.pop()
        return indices

    def stack(self, rows: list[tuple[int, list[Expression]]]) -> Any:
        if rows and all(isinstance(row[0], Constant) and isinstance(row[0].value, str) for _, row in rows):
            texts = ["".join(self.text(cell) for cell in cells) for _, cells in rows]
            return texts[0] if len(texts) == 1 else [text.rstrip() for text in texts]

        blocks: list[Any] = []
        size = 0
        for line, cells in rows:
            parts = [part for part in map(self.numbers, cells) if part.size]
            size += sum(part.size for part in parts)
            check_size(size)
            if parts:
                blocks.append(np.concatenate(parts, axis=1))
                width, first = blocks[-1].shape[1], blocks[0].shape[1]
                if width != first:
                    raise error_at(line, f"this row has {width} values, but the first of its table has {first}.")
        return np.concatenate(blocks) if blocks else np.zeros((0, 0))

    def text(self, expression: Expression) -> str:
        if not (isinstance(expression, Constant) and isinstance(expression.value, str)):
            raise ValueError("a table cannot mix text and numbers")
        return expression.value

    def counted(self, value: Any) -> Any:
        """Bound the total work, so that a short file cannot take long."""
        self.computed_cells += value.size if isinstance(value, np.ndarray) else len(value)
        if self.computed_cells > MAX_COMPUTED_CELLS:
            raise ValueError(f"the file computes more than the limit of {MAX_COMPUTED_CELLS:,} cells")
        return value
