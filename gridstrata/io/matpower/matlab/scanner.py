"""Split MATLAB text into tokens, and read plain tables of numbers in one go."""

import re
from typing import NamedTuple

import numpy as np

from ....network.arrays import Floats
from ....network.errors import MAX_TOKENS, InputError

GAP = re.compile(r"(?:[ \t\f\v]+|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
TOKEN = re.compile(
    r"""(?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?![A-Za-z_\d]))
      | (?P<name>[A-Za-z_]\w*)
      | (?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      | (?P<sign>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)""",
    re.VERBOSE | re.ASCII,
)
PLAIN_TABLE = re.compile(r"(?:[-+\d.eE,; \t\n]++|[Ii]nf|%[^\n]*+)*+\]", re.ASCII)
COMMENT = re.compile(r"%[^\n]*")
# Counting a thousand words in one match is thirty times as quick as taking them. A word is what `_scan` takes for one,
# and a table of numbers counts once.
NUMBERS = r"\[(?:[,; \t\n]++|%[^\n]*+|[-+]?(?:[\d.]++(?:[eE][-+]?\d++)?|[Ii]nf)(?![^],; \t\n%]))*+\]"
WORD = re.sub(r"\?P<\w+>", "?:", TOKEN.pattern)
THOUSAND_WORDS = re.compile(
    rf"(?:(?-x:{GAP.pattern})(?>(?-x:{NUMBERS})|(?<=[\w)\]}}'])'|{WORD})){{1000}}+", re.VERBOSE | re.ASCII
)
COUNT_AHEAD_AT = 20_000
VALUE_ENDS = (")", "]", "}", "'", ".'")


class Token(NamedTuple):
    kind: str  # number, name, text, sign or finish
    text: str
    line: int
    after_gap: bool
    before_gap: bool


def error_at(line: int, message: str) -> InputError:
    return InputError(f"Line {line}: {message}")


class Scanner:
    """`token` is the next token; `take` moves past it."""

    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self._position = 0
        self._line = 1
        self._count = 0
        self.token = Token("sign", "\n", 0, False, False)
        self.take()

    def take(self) -> Token:
        taken = self.token
        self.token = self._scan(taken)
        return taken

    def at(self, *signs: str) -> bool:
        return self.token.kind == "sign" and self.token.text in signs

    def plain_table(self) -> Floats | None:
        """At '[': take the whole table if it holds only numbers. This is what makes large cases quick."""
        match = PLAIN_TABLE.match(self._text, self._position)
        if match is None:
            return None
        body = COMMENT.sub("", match.group()[:-1]).replace(",", " ").replace(";", "\n")
        if not body.strip():
            return None
        try:
            table = np.loadtxt(body.split("\n"), ndmin=2, comments=None)
        except ValueError:
            # Its words will be taken one by one after all.
            self._count_ahead(match.end())
            return None

        self._move_to(match.end())
        self.token = Token("sign", "]", self._line, False, False)
        self.take()
        return table

    def _move_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _count_ahead(self, end: int) -> None:
        count, position = self._count + 1000, self._position  # with the last thousand, which is not whole
        while count <= MAX_TOKENS and (match := THOUSAND_WORDS.match(self._text, position, end)):
            count, position = count + 1000, match.end()
        if count > MAX_TOKENS:
            raise error_at(self._line, f"the file has more than {MAX_TOKENS:,} words outside plain tables.")

    def _scan(self, previous: Token) -> Token:
        self._count += 1
        if self._count > MAX_TOKENS or self._count == COUNT_AHEAD_AT:
            self._count_ahead(len(self._text))

        gap = GAP.match(self._text, self._position)
        assert gap is not None
        after_gap = gap.end() > self._position
        self._move_to(gap.end())
        line = self._line

        # After a value, an apostrophe transposes it. Looking for the end of a text could take the whole line.
        follows_value = not after_gap and (previous.kind in ("name", "number") or previous.text in VALUE_ENDS)
        is_transpose = follows_value and self._text.startswith("'", self._position)
        match = TOKEN.match(self._text, self._position, self._position + 1 if is_transpose else len(self._text))
        if match is None:
            return Token("finish", "the end of the file", line, after_gap, False)
        kind, text = str(match.lastgroup), match.group()

        self._move_to(self._position + len(text))
        before_gap = self._text[self._position : self._position + 1] in (" ", "\t")
        return Token(kind, text, line, after_gap, before_gap)


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[index] = "%"
    return "\n".join(lines)
