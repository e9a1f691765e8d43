"""MATPOWER's .m format, read and written."""

import re

from ..arrays import Floats
from ..case import Case, case_from_fields
from ..errors import InputError
from .matlab.evaluator import evaluate


def parse_case(name: str, text: str) -> Case:
    """Version 2 returns one struct; version 1 returns each table as a variable."""
    outputs, variables = evaluate(text)
    if not variables:
        raise InputError("The file defines no MATPOWER case.")
    struct = variables.get(outputs[0] if outputs else "mpc")
    return case_from_fields(name, struct if isinstance(struct, dict) else variables)


def format_case(case: Case, function_name: str, comments: list[str]) -> str:
    """The text of a version 2 case file. Numbers read back exactly."""
    identifier = re.sub(r"\W", "_", function_name, flags=re.ASCII)
    lines = [f"function mpc = {identifier if identifier[:1].isalpha() else 'case_' + identifier}"]
    lines += [f"% {_one_line(comment)}" for comment in comments]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {_number(case.base_mva)};"]

    for name, table in case.tables().items():
        lines += _table(name, table)
    for name, texts in case.texts.items():
        quoted = (_one_line(text).replace("'", "''") for text in texts)
        lines += ["", f"mpc.{name} = {{", *(f"\t'{text}';" for text in quoted), "};"]
    return "\n".join(lines) + "\n"


def _table(name: str, table: Floats) -> list[str]:
    rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
    return ["", f"mpc.{name} = [", *rows, "];"]


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
