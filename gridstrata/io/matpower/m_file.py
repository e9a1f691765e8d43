"""MATPOWER's .m format, read and written.

Each field of its struct beyond its own tables is read, known not to matter, refused or noted.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...network.arrays import Floats
from ...network.case import OWN_FIELDS, TABLES, Case, case_from_fields, numeric_table
from ...network.columns import Branch, Bus, DcLine, Gen
from ...network.elements.rows import check_tables
from ...network.errors import InputError
from ..assembly import STORAGE_NOTE, Assembly, as_battery, counted, not_read
from .matlab.evaluator import evaluate

# Results, labels, and what only other studies than an optimal power flow use.
NO_BEARING = {
    *(
        "version",
        "areas",
        "name",
        "success",
        "et",
        "f",
        "x",
        "mu",
        "om",
        "var",
        "lin",
        "nln",
        "nle",
        "nli",
        "qdc",
        "nlc",
    ),
    *(
        "cost",
        "raw",
        "order",
        "iterations",
        "internal",
        "l",
        "u",
        "fparm",
        "z0",
        "zl",
        "zu",
        "ne_branch",
        "time_elapsed",
    ),
    *("A", "N", "H", "Cw", "reserves", "if", "softlims"),
}
REFUSED = {
    **dict.fromkeys(["busdc", "convdc", "branchdc", "bus_dc", "branch_dc", "source_dc"], "a DC grid"),
    **dict.fromkeys(["svc", "tcsc", "ssc", "vsc"], "FACTS devices"),
    **dict.fromkeys(["branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym"], "asymmetric branches"),
    **dict.fromkeys(["load", "shunt", "bus3p", "line3p"], "elements outside its bus and branch tables"),
    **{"branch_currents": "limits on currents", "userfcn": "callbacks that change its problem"},
    "user_constraints": "constraints of its own",
}
WIDTHS = {"bus": Bus.MU_VMIN + 1, "gen": Gen.MU_QMIN + 1, "branch": Branch.MU_ANGMAX + 1, "dcline": DcLine.LOSS1 + 7}
KINDS = {"bus": "buses", "gen": "generators", "branch": "branches", "dcline": "DC lines"}


def case_from_struct(name: str, fields: Mapping[str, Any], is_version_1: bool = False) -> Case:
    if is_version_1 or str(fields.get("version")) == "1":
        # A solved case of version 1 has its results where version 2 has capability curves and angle limits.
        gen, branch = numeric_table(fields, "gen", Gen.PMIN + 1), numeric_table(fields, "branch", Branch.BR_STATUS + 1)
        cut = {"gen": gen[:, : Gen.PC1]} if gen.shape[1] == Gen.PC1 + 4 else {}
        cut |= {"branch": branch[:, : Branch.ANGMIN]} if branch.shape[1] - Branch.ANGMIN in (4, 6) else {}
        fields = {**fields, **cut}
    case = case_from_fields(name, fields)
    given = [
        key for key, value in fields.items() if key not in OWN_FIELDS and key not in case.texts and _has_data(value)
    ]
    for key in REFUSED.keys() & given:
        raise InputError(f"The case has {REFUSED[key]} (mpc.{key}), which cannot be modelled.")

    counts = {kind: len(getattr(case, table)) for table, kind in KINDS.items()}
    unknown = [
        f"mpc.{key}" for key in given if key not in (*NO_BEARING, *TABLES, "switch", "storage", "branch_g", "bus_name")
    ]
    for table, width in WIDTHS.items():
        columns = np.flatnonzero(np.nan_to_num(getattr(case, table)[:, width:]).any(axis=0)) + width + 1
        unknown += [f"column {column} of mpc.{table}" for column in columns]
    if "switch" in given or "storage" in given:
        switches, storage = numeric_table(fields, "switch", 7), numeric_table(fields, "storage", 17)
        hours = numeric_table(fields, "time_elapsed", 1).ravel()
        case = with_power_models_tables(case, switches, storage, float(hours[0]) if len(hours) else 1.0)
        counts |= {"switches": len(switches), "storage units": len(storage)}
    return replace(case, notes=(*case.notes, *not_read(unknown), counted(counts)))


def with_power_models_tables(case: Case, switches: Any, storage: Any, hours: float) -> Case:
    """Rows in PowerModels' order of columns. They become branches and generators, after the case's own."""
    check_tables(case)
    if not (0 < hours < np.inf and np.isfinite(switches[:, :2]).all() and np.isfinite(storage[:, 0]).all()):
        raise InputError("The buses of switches and storage must be numbers, and time_elapsed a positive one.")
    whole = Assembly.of(case)
    for tail, head, _, _, state, rating, status in switches[:, :7]:
        whole.add_branch((int(tail), int(head)), 0j, rating=rating, is_on=bool(state and status))

    for unit in storage[:, :17].tolist():
        bus = int(unit[0])
        energy, most_energy, charge, discharge, charging, discharging, rating = unit[3:10]
        q_min, q_max, resistance, reactance, p_loss, q_loss, status = unit[10:]
        if not (charging > 0 and discharging > 0):
            raise InputError(f"The storage at bus {bus} needs efficiencies above 0.")
        active = -min(charge, (most_energy - energy) / charging / hours), min(discharge, energy * discharging / hours)
        corner = np.hypot(max(map(abs, active)), max(abs(q_min), abs(q_max)))
        if status and (resistance or reactance or 0 < rating < corner):
            # The converter's impedance and its rating are those of a branch to a bus within it.
            outer, bus = bus, whole.add_inner_bus(f"storage at {bus}", bus)
            whole.add_branch((outer, bus), complex(resistance, reactance) or 1e-4j, rating=rating)
        whole.add_fixed_generation(bus, -complex(p_loss, q_loss) * bool(status))
        battery = as_battery(charge, discharge, (0, most_energy, energy), (charging, discharging))
        whole.add_generator(bus, active, (q_min, q_max), is_on=bool(status), storage=battery)
    if len(storage):
        whole.notes.append(STORAGE_NOTE.format(hours))
    return whole.case(case.name)


def _has_data(value: Any) -> bool:
    return value is not None and (len(value) if isinstance(value, Mapping | list | tuple) else np.size(value)) > 0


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
