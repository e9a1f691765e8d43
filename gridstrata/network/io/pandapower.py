"""A pandapower network in memory, converted by pandapower itself as for its own optimal power flow."""

from __future__ import annotations

import copy
import json
from dataclasses import replace
from typing import Any

import numpy as np
from pandapower.converter.pypower.to_ppc import to_ppc

from ..arrays import Floats, Indices
from ..case import Case, case_from_fields
from ..columns import Branch, Bus, DcLine, Gen
from ..errors import InputError
from .adjustments import adjusted, with_branch_conductance

UNSUPPORTED = ("tcsc", "svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
ASYMMETRIES = ("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
UNLIMITED = 1e9  # pandapower's stand-in for no limit


def from_pandapower(source: Any) -> Case:
    """Buses keep their index as their number. Those that closed switches join become one."""
    net = copy.deepcopy(source)
    notes = _prepare(net)
    try:
        ppc = to_ppc(net, init="flat", mode="opf")
    except Exception as error:  # it raises many kinds, warnings among them
        raise InputError(f"pandapower cannot convert this network: {error}") from None
    if any(name in ppc for name in ASYMMETRIES):
        raise InputError("The network has an asymmetric impedance or transformer, which is not supported.")

    bus, gen, branch = (
        ppc[name][:, : last + 1].real.copy()
        for name, last in (("bus", Bus.VMIN), ("gen", Gen.PMIN), ("branch", Branch.ANGMAX))
    )
    row_of = net._pd2ppc_lookups["bus"]
    number, names, places = _identities(net, row_of, len(bus))
    bus[:, Bus.BUS_I] = number
    gen[:, Gen.GEN_BUS] = number[gen[:, Gen.GEN_BUS].astype(int)]
    branch[:, :2] = number[branch[:, :2].astype(int)]

    gen[:, Gen.MBASE] = net.sn_mva
    gen = np.where(np.abs(gen) >= UNLIMITED, np.copysign(np.inf, gen), gen)
    # An upper limit of exactly 0 would bind a controllable load to MATPOWER's fixed power factor.
    gen[(gen[:, Gen.PMAX] == 0) & (gen[:, Gen.PMIN] < 0), Gen.PMAX] = 1e-9
    if branch[:, Branch.RATE_A].any():
        notes.append("Ratings limit apparent power here; pandapower's own optimum limits current.")
    if len(np.unique(row_of[net.bus.index])) < len(net.bus):
        notes.append("Buses that closed switches join are one bus, under the lowest of their indices.")

    fields = {"baseMVA": net.sn_mva, "bus": bus, "gen": gen, "branch": branch, "bus_name": names}
    fields |= {"bus_coordinates": places, "dcline": _dc_lines(net, row_of, number)}
    if len(net.poly_cost) or len(net.pwl_cost):
        fields["gencost"] = ppc["gencost"]
    case = case_from_fields(str(net.name or "pandapower"), fields)
    if "branch_g" in ppc:
        # pandapower gives this column for all branches, or only for those in service.
        conductance, in_service = ppc["branch_g"].real, ppc["internal"]["branch_is"]
        case = with_branch_conductance(
            case, conductance if len(conductance) == len(branch) else conductance[in_service]
        )
    return adjusted(replace(case, notes=(*case.notes, *notes)))


def _prepare(net: Any) -> list[str]:
    """Fill in the limits that a network made for power flow lacks."""
    for table in UNSUPPORTED:
        if table in net and net[table]["in_service"].any():
            raise InputError(f"The network has a {table}, which is not supported.")
    if any((net[table]["et"] == "dcline").any() for table in ("poly_cost", "pwl_cost")):
        raise InputError("The network has a cost on a DC line, which is not supported from pandapower.")

    def fill(table: str, column: str, default: Any) -> bool:
        given = net[table].reindex(columns=[column])[column].astype(float)
        net[table][column] = given.fillna(default)
        return bool(given.isna().any())

    notes = []
    if fill("gen", "min_p_mw", net.gen.p_mw.where(~net.gen.slack, -UNLIMITED).clip(upper=0)) | fill(
        "gen", "max_p_mw", net.gen.p_mw.where(~net.gen.slack, UNLIMITED).clip(lower=0)
    ):
        notes.append("Generators without limits on active power may run from 0 to their set point.")
    for table in ("gen", "ext_grid", "dcline"):
        ends = ("from_mvar", "to_mvar") if table == "dcline" else ("mvar",)
        for end in ends:
            fill(table, f"min_q_{end}", -UNLIMITED)
            fill(table, f"max_q_{end}", UNLIMITED)
    fill("dcline", "max_p_mw", net.dcline.p_mw)
    for table in ("line", "trafo", "trafo3w"):
        fill(table, "max_loading_percent", 0.0)
    if net.load.filter(like="const_").to_numpy().any():
        notes.append("Loads that depend on voltage are taken at constant power.")
    return notes


def _identities(net: Any, row_of: Indices, size: int) -> tuple[Indices, list[str], Floats]:
    """The number, name and place of each row. Those that the conversion added are numbered after the rest."""
    number = net.bus.index.max() + 1 + np.arange(size)
    names, places = [""] * size, np.full((size, 2), np.nan)
    for index, bus in net.bus.sort_index(ascending=False).iterrows():
        if 0 <= (row := row_of[index]) < size:
            number[row], names[row] = index, "" if bus["name"] is None else str(bus["name"])
            if isinstance(bus.get("geo"), str):
                places[row] = json.loads(bus["geo"])["coordinates"][:2]
    return number, names, places


def _dc_lines(net: Any, row_of: Indices, number: Indices) -> Floats:
    lines = net.dcline[net.dcline.in_service]
    ends = row_of[lines[["from_bus", "to_bus"]].to_numpy(int)]
    kept = (ends < len(number)).all(axis=1)
    lines = lines[kept]

    table = np.zeros((len(lines), DcLine.LOSS1 + 1))
    table[:, :2], table[:, DcLine.BR_STATUS], table[:, DcLine.PMAX] = number[ends[kept]], 1, lines.max_p_mw
    limits = ["min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"]
    table[:, DcLine.QMINF : DcLine.QMAXT + 1] = lines[limits]
    table[:, DcLine.LOSS0], table[:, DcLine.LOSS1] = lines.loss_mw, lines.loss_percent / 100
    return table
