"""A pandapower JSON file, which pandapower reads once nothing in it can name code."""

import importlib.util
import json
import re

from ...network.case import Case
from ..extras import needs_extra, quiet
from .json_tables import document, plain_members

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
