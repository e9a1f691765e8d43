"""A pandapower JSON file, which pandapower reads once nothing in it can name code.

pandapower's reader imports every module that a file names, builds its classes, and opens any .json path that stands
in place of a table. So the file is taken apart here, and only its tables and settings are passed on.
"""

import importlib.util
import json
import re
from typing import Any

import pandas as pd

from ...network.case import Case
from ...network.errors import InputError
from ..extras import needs_extra, quiet
from .columns import OTHER_TABLES

DTYPES = {"object", "bool", "boolean", "string", "str", "Int64", "Float64", "float32", "float64"}
DTYPES |= {f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)}
SETTINGS = ("name", "f_hz", "sn_mva", "version", "format_version", "user_pf_options")
# Tables of objects, which are code. A power flow runs none of them, except for the curves of generators.
OBJECTS = (
    "controller",
    "characteristic",
    "output_writer",
    "trafo_characteristic_spline",
    "shunt_characteristic_spline",
)


def document(members: dict[str, Any]) -> str:
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": members})


def plain_members(given: Any) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, member in (json.loads(given) if isinstance(given, str) else given).items():
        if name.startswith(("_", "res_")):
            continue
        if not (isinstance(member, dict) and member.get("_class") == "DataFrame"):
            if name in SETTINGS:
                members[name] = _plain(member, name)
            continue
        split = json.loads(member["_object"])
        if member.get("orient") != "split":
            split = pd.DataFrame(split).to_dict("split")
        if name in OBJECTS:
            split = {"columns": [], "index": split["index"], "data": [[]] * len(split["index"])}
        columns = list(map(str, split["columns"]))
        table = {"columns": columns, "index": _plain(split["index"], name), "data": _plain(split["data"], name)}
        dtypes = {
            key: kind for key, kind in dict(member.get("dtype") or {}).items() if key in columns and kind in DTYPES
        }
        if name not in OTHER_TABLES or table["index"]:
            members[name] = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(table)}
            members[name] |= {"orient": "split", "dtype": dtypes}
    return members


def _plain(value: Any, where: str) -> Any:
    """Numbers, texts, lists and dicts, of which none is one that pandapower would take for an object."""
    if isinstance(value, list):
        return [_plain(each, where) if isinstance(each, list | dict) else each for each in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value and "_class" not in value:
        return {key: _plain(each, where) for key, each in value.items()}
    if value.get("_module") in ("numpy", "builtins") and value.get("_class") != "function":
        inner = _plain(value.get("_object"), where)
        return float(inner) if isinstance(inner, str) and str(value["_class"]).startswith(("float", "int")) else inner
    raise InputError(
        f"The table {where} holds an object ({str(value.get('_class'))[:40]}), and no file's code is run. If you trust "
        "the file, load it with pandapower, and pass the network to gridstrata.load."
    )


MARK = re.compile(r'"_class"\s*:\s*"(pandapowerNet|DataFrame)"')


def is_pandapower(text: str) -> bool:
    """A JSON object's keys may come in any order, so the mark may be anywhere."""
    return MARK.search(text) is not None


def parse_pandapower(name: str, text: str) -> Case:
    """Early versions wrote the tables without an object around them."""
    with quiet("This is not a whole pandapower network"):
        whole = json.loads(text)
        members = plain_members(whole if "bus" in whole else whole["_object"])
        if importlib.util.find_spec("pandapower") is None:
            raise needs_extra("pandapower", "pandapower's files")

        import pandapower

        from .conversion import from_pandapower

        net = pandapower.from_json_string(document(members), convert=True, ignore_version_conflicts=True)
    return from_pandapower(net, name, written_by=str(members.get("version", "")))
