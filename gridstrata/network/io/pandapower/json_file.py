"""A pandapower JSON file, read by pandapower if that is installed."""

import importlib.util
import json
import re

from ...case import Case
from ..extras import quiet
from .json_tables import document, plain_members

MARK = re.compile(r'"_class"\s*:\s*"(pandapowerNet|DataFrame)"')


def is_pandapower(text: str) -> bool:
    """A JSON object's keys may come in any order, so the mark may be anywhere."""
    return MARK.search(text) is not None


def parse_pandapower(name: str, text: str) -> Case:
    """A bus's number is its index plus 1. Early versions wrote the tables without an object around them."""
    with quiet("This is not a whole pandapower network"):
        whole = json.loads(text)
        members = plain_members(whole if "bus" in whole else whole["_object"])
        if importlib.util.find_spec("pandapower") is None:
            from .plain import without_pandapower

            return without_pandapower(name, members)

        import pandapower

        from .conversion import from_pandapower

        net = pandapower.from_json_string(document(members), convert=True, ignore_version_conflicts=True)
    return from_pandapower(net, name, first_bus=1, written_by=str(members.get("version", "")))
