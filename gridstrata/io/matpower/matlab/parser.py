"""Parse a case file's statements into a tree, with MATLAB's precedence and its rule that spaces split table cells."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ....network.arrays import Floats
from ....network.errors import MAX_NESTING, InputError
from .scanner import Scanner, error_at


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


RANGE, PREFIX = 6, 9
PRECEDENCE = {
    **{"||": 1, "&&": 2, "|": 3, "&": 4},
    **dict.fromkeys(["==", "~=", "!=", "<", "<=", ">", ">="], 5),
    **{":": RANGE, "+": 7, "-": 7},
    **dict.fromkeys(["*", "/", ".*", "./"], 8),
    **dict.fromkeys(["^", ".^", "'", ".'"], 10),
}
BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function")
UNSUPPORTED = ("for", "while", "switch", "try", "global", "persistent", "parfor")


def parse(text: str) -> tuple[list[str], list[Statement]]:
    """The names that the file's first function returns, and that function's statements."""
    return _Parser(text).file()


class _Parser:
    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self.depth = 0
        self.subject = "a table"

    def file(self) -> tuple[list[str], list[Statement]]:
        self.skip_separators()
        outputs = self.header() if self.at_word("function") else []
        statements = self.block()
        if self.at_word("end", "endfunction"):
            self.scanner.take()
            self.skip_separators()
        if self.at_word("function"):
            raise error_at(self.scanner.token.line, "a second function in a case file is not supported.")
        if self.scanner.token.kind != "finish":
            raise self.unexpected()
        return outputs, statements

    def header(self) -> list[str]:
        self.scanner.take()
        names: list[str] = []
        outputs: list[str] = []
        while not self.scanner.at("\n", ";") and self.scanner.token.kind != "finish":
            token = self.scanner.take()
            if token.kind == "name":
                names.append(token.text)
            elif token.text == "=":
                outputs = list(names)
        return outputs

    def block(self) -> list[Statement]:
        statements: list[Statement] = []
        while True:
            self.skip_separators()
            if self.scanner.token.kind == "finish" or self.at_word(*BLOCK_ENDS):
                return statements
            statements.append(self.statement())

    def statement(self) -> Statement:
        line = self.scanner.token.line
        if self.at_word("if"):
            return self.choice()
        if self.at_word(*UNSUPPORTED):
            raise error_at(line, f"'{self.scanner.token.text}' is not supported in a case file.")

        statement: Statement = Command(line, self.expression())
        if isinstance(statement, Command) and self.scanner.at("="):
            target = statement.expression
            self.subject = f"the {target.name} table" if isinstance(target, Name | Field) else "a table"
            self.scanner.take()
            statement = Assignment(line, target, self.expression())
        if not self.scanner.at("\n", ";", ",") and self.scanner.token.kind != "finish":
            raise self.unexpected()
        return statement

    def choice(self) -> Choice:
        line = self.scanner.token.line
        branches = []
        with self.nested():
            while self.at_word("if", "elseif", "else"):
                condition = Constant(1.0) if self.scanner.take().text == "else" else self.expression()
                branches.append((condition, self.block()))
        if not self.at_word("end", "endif"):
            raise error_at(line, "this 'if' has no 'end'.")
        self.scanner.take()
        return Choice(line, branches)

    def expression(self, in_table: bool = False, above: int = 0) -> Expression:
        scanner = self.scanner
        with self.nested():
            if scanner.at("-", "+", "~", "!"):
                sign = scanner.take().text
                left: Expression = Operation(sign, [self.expression(in_table, max(above, PREFIX))])
            else:
                left = self.suffixes(self.atom(), in_table)

            while scanner.token.kind == "sign" and PRECEDENCE.get(scanner.token.text, 0) > above:
                token = scanner.token
                # In a table, "1 -2" is two cells, while "1 - 2" and "1-2" are one.
                if in_table and token.text in ("+", "-") and token.after_gap and not token.before_gap:
                    break
                scanner.take()
                operands = [left]
                if token.text not in ("'", ".'"):
                    operands.append(self.expression(in_table, PRECEDENCE[token.text]))
                if token.text == ":" and scanner.at(":"):
                    scanner.take()
                    operands.append(self.expression(in_table, RANGE))
                left = Operation(token.text, operands)
        return left

    def atom(self) -> Expression:
        scanner, token = self.scanner, self.scanner.token
        if token.kind == "number":
            return Constant(float(scanner.take().text.lower().replace("d", "e")))
        if token.kind == "text":
            quote = scanner.take().text[0]
            return Constant(token.text[1:-1].replace(2 * quote, quote))
        if token.kind == "name":
            return Name(scanner.take().text)
        if scanner.at("("):
            scanner.take()
            inner = self.expression()
            self.expect(")")
            return inner
        if scanner.at("[") and (plain := scanner.plain_table()) is not None:
            return Constant(plain)
        if scanner.at("[", "{"):
            return self.table()
        raise self.unexpected()

    def suffixes(self, value: Expression, in_table: bool) -> Expression:
        scanner = self.scanner
        while scanner.at(".", "(") and not (in_table and scanner.token.after_gap):
            if scanner.take().text == "(":
                value = Call(value, self.arguments())
            elif scanner.token.kind == "name":
                value = Field(value, scanner.take().text)
            else:
                raise self.unexpected()
        return value

    def arguments(self) -> list[Expression]:
        arguments: list[Expression] = []
        while not self.scanner.at(")"):
            if arguments:
                self.expect(",")
            bare_colon = self.scanner.at(":")
            arguments.append(Operation(self.scanner.take().text, []) if bare_colon else self.expression())
        self.scanner.take()
        return arguments

    def table(self) -> Table:
        scanner = self.scanner
        opening = scanner.take()
        rows: list[tuple[int, list[Expression]]] = []
        new_row = True
        try:
            while not scanner.at("]" if opening.text == "[" else "}"):
                if scanner.at(";", "\n", ","):
                    new_row |= scanner.take().text != ","
                    continue
                if new_row:
                    rows.append((scanner.token.line, []))
                    new_row = False
                rows[-1][1].append(self.expression(in_table=True))
        except InputError:
            if scanner.token.kind == "finish" or scanner.at("="):
                raise error_at(opening.line, f"{self.subject} is never closed. Is the file cut short?") from None
            raise
        scanner.take()
        return Table(rows, is_cell=opening.text == "{")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise error_at(self.scanner.token.line, f"nesting is deeper than the limit of {MAX_NESTING}.")
        yield
        self.depth -= 1

    def at_word(self, *words: str) -> bool:
        return self.scanner.token.kind == "name" and self.scanner.token.text in words

    def skip_separators(self) -> None:
        while self.scanner.at("\n", ";", ","):
            self.scanner.take()

    def expect(self, sign: str) -> None:
        if not self.scanner.at(sign):
            raise self.unexpected()
        self.scanner.take()

    def unexpected(self) -> InputError:
        token = self.scanner.token
        what = "the end of the line" if token.text == "\n" else repr(token.text[:40])
        return error_at(token.line, f"did not expect {token.text if token.kind == 'finish' else what} here.")
