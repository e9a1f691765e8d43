"""MATPOWER's .m format, read and written."""

import re

from ...network.arrays import Floats
from ...network.case import OWN_FIELDS, Case
from ...network.errors import InputError
from .fields import case_from_struct
from .matlab.evaluator import evaluate

# MATPOWER models DC lines only after this call. Here they are always modelled.
DC_LINES_ON = re.compile(r"^ *\w+ *= *toggle_dcline\( *\w+, *'on' *\);?", re.MULTILINE)


def parse_case(name: str, text: str) -> Case:
    """Version 2 returns one struct; version 1 returns each table as a variable."""
    outputs, variables = evaluate(DC_LINES_ON.sub("", text) if "toggle_dcline" in text else text)
    if not variables:
        raise InputError("The file defines no MATPOWER case.")
    struct = variables.get(outputs[0] if outputs else "mpc")
    is_version_1 = not isinstance(struct, dict)
    if not isinstance(struct, dict):
        # Any other variable is one of the file's own workings.
        struct = {
            key: value for key, value in variables.items() if key in (*OWN_FIELDS, *outputs) or isinstance(value, list)
        }
    return case_from_struct(name, struct, is_version_1)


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
    lines += ["", "mpc = toggle_dcline(mpc, 'on');"] * bool(len(case.dcline))
    return "\n".join(lines) + "\n"


def _table(name: str, table: Floats) -> list[str]:
    rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
    return ["", f"mpc.{name} = [", *rows, "];"]


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
