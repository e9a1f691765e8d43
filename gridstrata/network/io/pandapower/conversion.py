"""A pandapower network, converted by pandapower itself: as for `runopp`, or without costs, as for `runpp`."""

from __future__ import annotations

import copy
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.converter.pypower.to_ppc import to_ppc
from pandapower.topology import unsupplied_buses

from ...arrays import Floats, Indices
from ...case import Case, case_from_fields
from ...checks import listed
from ...columns import Branch, Bus, Gen
from ...errors import InputError
from ..adjustments import adjusted, with_terminal_shunts
from ..assembly import FREE, INNER_VOLTAGES, Assembly, polynomial
from ..extras import TESTED, heard_of, minor_version, quiet
from .columns import READ, unknown_in
from .options import options_in

UNLIMITED = 1e9  # pandapower's stand-in for no limit
SETTINGS = ("std_types", "user_pf_options")
USUAL_CELSIUS, USUAL_ALPHA = 20.0, 4.03e-3  # of a line's resistance, as in pandapower
COSTS = ("poly_cost", "pwl_cost")


def from_pandapower(source: Any, name: str = "", first_bus: int = 0, written_by: str = "") -> Case:
    """A bus's number is its index plus `first_bus`. Those that closed switches join become one."""
    with quiet("pandapower cannot convert this network"):
        net, name = copy.deepcopy(source), name or str(source.name or "pandapower")
        return adjusted(_converted(net, name, first_bus, written_by))


def _notes_on_unknown(net: Any, unknown_options: list[str], written_by: str) -> list[str]:
    """What an empty network has is pandapower's own. A file may be of a version that has more."""
    empty, unknown = pp.create_empty_network(), unknown_in(net)
    own = {f"{name}.{key}" for name, table in empty.items() for key in getattr(table, "columns", ())} | set(empty)
    containers = (name for name in empty if isinstance(empty[name], dict | list) and not name.startswith("_"))
    unknown += [name for name in containers if name not in SETTINGS and net.get(name, empty[name]) != empty[name]]
    if minor_version(written_by) > minor_version(pp.__version__):
        return heard_of("pandapower", written_by, unknown + unknown_options)
    own |= set(unknown_options) if minor_version(pp.__version__) > TESTED["pandapower"] else set()
    return heard_of("pandapower", pp.__version__, unknown + unknown_options, own)


def _converted(net: Any, name: str, first_bus: int, written_by: str) -> Case:
    is_priced, counts = any(len(net[table]) for table in COSTS), {table: len(net[table]) for table in READ}
    options, notes, unknown = options_in(net.get("user_pf_options"), is_priced)
    notes += _notes_on_unknown(net, unknown, written_by)
    if "controller" in net and len(net.controller):
        notes.append("Controllers are not run, as in pandapower's own power flow unless it is asked.")
    in_service, dc_lines, dc_costs = net.bus.index[net.bus.in_service], net.dcline, _dc_costs(net)
    if not is_priced:
        net.bus.loc[list(unsupplied_buses(net)), "in_service"] = False
    net.dcline = net.dcline.iloc[:0]
    _apply_options(net, options)
    notes += _fill_limits(net, is_priced)
    if not (is_priced or options["enforce_q_lims"]):
        is_fixed = ~net.sgen.controllable
        net.sgen.loc[is_fixed, ["min_q_mvar", "max_q_mvar"]] = -UNLIMITED, UNLIMITED
        net.sgen.loc[is_fixed, "reactive_capability_curve"] = False
    dependent = _take_voltage_dependence(net, is_priced, notes) if options["voltage_depend_loads"] else []
    _balance_phases(net)
    notes += _drop_idle_costs(net)

    passed = {key: options[key] for key in ("calculate_voltage_angles", "trafo_model", "switch_rx_ratio")}
    ppc = to_ppc(net, init="flat", mode="opf", **passed)
    # pandapower has no public way to tell which row each bus has become.
    row_of = net["_pd2ppc_lookups"]["bus"]
    case, number = _from_ppc(net, ppc, name, row_of, first_bus, is_priced)
    if len(left_out := in_service[row_of[in_service] >= len(number)]):
        notes.append(
            f"As in pandapower, buses with no source are left out with their load: {listed(left_out + first_bus)}."
        )
    if len(np.unique(row_of[in_service])) < len(in_service):
        notes.append("Buses that closed switches join are one bus, under the lowest of their indices.")

    whole = Assembly.of(case)
    whole.notes += notes
    whole.counts.update(counts)
    for bus, current, admittance in dependent:
        if row_of[bus] < len(number):
            whole.add_load(int(number[row_of[bus]]), 0, current, admittance)
    for line in dc_lines[dc_lines.in_service].itertuples():
        if (rows := row_of[[line.from_bus, line.to_bus]]).max() < len(number):
            _add_dc_line(whole, line, number[rows].tolist(), dc_costs.get(line.Index, FREE), is_priced)
    return whole.case(name)


def _apply_options(net: Any, options: dict[str, Any]) -> None:
    """Those that `to_ppc` does not take are written into the tables."""
    if str(options["trafo3w_losses"]).lower() == "star" and len(net.trafo3w):
        raise InputError("The network's user_pf_options set trafo3w_losses, and losses at the star cannot be read.")
    if "loss_side" not in net.trafo3w:
        net.trafo3w["loss_side"] = str(options["trafo3w_losses"]).lower()
    if options["consider_line_temperature"]:
        if "temperature_degree_celsius" not in net.line or net.line.temperature_degree_celsius.isna().any():
            raise InputError("consider_line_temperature needs a temperature_degree_celsius for every line.")
        alpha = net.line["alpha"].fillna(0) if "alpha" in net.line else USUAL_ALPHA
        net.line["r_ohm_per_km"] *= 1 + alpha * (net.line.temperature_degree_celsius - USUAL_CELSIUS)
    for table in ("gen", "sgen") if options["enforce_p_lims"] else ():
        limits = net[table].reindex(columns=["min_p_mw", "max_p_mw"]).astype(float)
        net[table]["p_mw"] = net[table].p_mw.clip(limits.min_p_mw, limits.max_p_mw)


def _fill_limits(net: Any, is_priced: bool) -> list[str]:
    """A network that was made for a power flow has blanks where an optimum needs limits."""

    def fill(table: str, column: str, default: Any) -> bool:
        given = net[table].reindex(columns=[column])[column].astype(float)
        net[table][column] = given.fillna(default)
        return bool(given[net[table].in_service].isna().any())

    for table, default in (("ext_grid", False), ("gen", True), ("sgen", False), ("load", False), ("storage", False)):
        given = net[table].reindex(columns=["controllable"])["controllable"]
        net[table]["controllable"] = given.astype(object).where(given.notna(), default).astype(bool)
    # pandapower looks these up by their position, and would hold the slack's power, and ignore a fixed one's scaling.
    net.ext_grid = net.ext_grid[net.ext_grid.in_service]
    gen = net.gen
    gen["p_mw"], gen["scaling"] = gen.p_mw * gen.scaling, 1.0
    for table, is_held in (("ext_grid", ~net.ext_grid.controllable), ("gen", gen.slack & ~gen.controllable)):
        net[table]["held"] = is_held & net[table].in_service
        net[table]["controllable"] |= is_held

    notes, is_free = [], gen.slack | (is_priced and not gen.get("max_p_mw", gen.p_mw * np.nan).isna().all())
    lacks_least = fill("gen", "min_p_mw", gen.p_mw.clip(upper=0).where(~is_free, -UNLIMITED))
    if (
        fill("gen", "max_p_mw", gen.p_mw.clip(lower=0).where(~is_free, UNLIMITED)) or lacks_least
    ) and not is_free.all():
        notes.append("Controllable generators without limits on active power may run from 0 to their set point.")
    for table in ("ext_grid", "gen", "sgen", "load", "storage"):
        for quantity in ("p_mw", "q_mvar"):
            fill(table, f"min_{quantity}", -UNLIMITED)
            fill(table, f"max_{quantity}", UNLIMITED)
    for table in ("line", "trafo", "trafo3w"):
        fill(table, "max_loading_percent", 0.0)
    for column, voltage in (("min_vm_pu", 0.0), ("max_vm_pu", 2.0)):
        fill("bus", column, voltage)
        if column in gen:
            fill("gen", column, gen.bus.map(net.bus[column]))
    if net.storage.controllable.any():
        notes.append("As in pandapower's own optimum, storage is held by its limits on power, not by its charge.")
    return notes


def _take_voltage_dependence(net: Any, is_priced: bool, notes: list[str]) -> list[tuple[int, complex, complex]]:
    """Leave each load its constant part, and give its bus with the parts that grow with V and with V²."""
    shares = net.load.filter(like="const_").fillna(0) / 100
    varies = shares.any(axis=1) & net.load.in_service & ~net.load.controllable
    if varies.any() and is_priced:
        notes.append("As in pandapower's own optimum, loads that depend on voltage are taken at constant power.")
    if is_priced or not varies.any():
        return []
    load = net.load[varies]
    current, admittance = (
        load.p_mw * shares[f"const_{part}_p_percent"][varies]
        + 1j * load.q_mvar * shares[f"const_{part}_q_percent"][varies]
        for part in "iz"
    )
    rest = (load.p_mw + 1j * load.q_mvar - current - admittance).to_numpy()
    net.load.loc[varies, "p_mw"], net.load.loc[varies, "q_mvar"] = rest.real, rest.imag
    return list(zip(load.bus, current * load.scaling, admittance * load.scaling, strict=True))


def _balance_phases(net: Any) -> None:
    """`runpp` adds up the three phases of an asymmetric element; the conversion for `runopp` forgets it."""
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for each in net[table][net[table].in_service].itertuples():
            power = each.p_a_mw + each.p_b_mw + each.p_c_mw, each.q_a_mvar + each.q_b_mvar + each.q_c_mvar
            pp.create_ward(net, each.bus, *(sign * each.scaling * part for part in power), 0, 0)


def _dc_costs(net: Any) -> dict[int, Any]:
    costs = net.poly_cost[net.poly_cost.et == "dcline"]
    if (net.pwl_cost.et == "dcline").any() or costs.filter(regex="^cq|cp0|cp2").any(axis=None):
        raise InputError("A dcline has a cost other than cp1_eur_per_mw, which cannot be modelled.")
    return {each.element: polynomial(each.cp1_eur_per_mw) for each in costs.itertuples()}


def _drop_idle_costs(net: Any) -> list[str]:
    """pandapower would give the cost of an element that it does not dispatch to its last generator."""
    unsupplied = set(net.bus.index[~net.bus.in_service]) | unsupplied_buses(
        net, slacks={*net.ext_grid.bus, *net.gen.bus[net.gen.in_service]}
    )
    dispatched = {
        (table, index)
        for table in ("ext_grid", "gen", "sgen", "load", "storage")
        for index in net[table].index[
            net[table].in_service & (net[table].controllable | (table == "gen")) & ~net[table].bus.isin(unsupplied)
        ]
    }
    dropped = []
    for table in COSTS:
        elements = list(zip(net[table].et, net[table].element, strict=True))
        dropped += [
            f"{kind} {index}" for kind, index in elements if (kind, index) not in dispatched and kind != "dcline"
        ]
        net[table] = net[table][np.array([each in dispatched for each in elements], bool)]
    return [f"What is fixed or out of service has no cost: {listed(dropped)}."] * bool(dropped)


def _from_ppc(net: Any, ppc: Any, name: str, row_of: Indices, first_bus: int, is_priced: bool) -> tuple[Case, Indices]:
    branch = ppc["branch"].real
    r_asym, x_asym, conductance, g_asym, b_asym = (
        np.real(ppc.get(f"branch_{name}", np.zeros(len(branch))))
        for name in ("r_asym", "x_asym", "g", "g_asym", "b_asym")
    )
    if np.abs([r_asym, x_asym]).max(initial=0) > 1e-12:
        raise InputError("An impedance differs in its two directions (rft_pu and rtf_pu), which cannot be modelled.")
    at_from, at_to = conductance / 2 + 0j, (conductance + g_asym + 1j * b_asym) / 2

    bus, gen = ppc["bus"][:, : Bus.VMIN + 1].real.copy(), ppc["gen"][:, : Gen.PMIN + 1].real.copy()
    number, names, places, is_inner = _identities(net, row_of, len(bus), first_bus)
    bus[is_inner, Bus.VMIN], bus[is_inner, Bus.VMAX] = INNER_VOLTAGES
    held = [
        (row_of[each.bus], each.vm_pu)
        for table in ("ext_grid", "gen")
        for each in net[table].query("held").itertuples()
    ]
    if not is_priced:
        # The only generators at inner buses are those of extended wards.
        held += [(int(row), voltage) for row, voltage in gen[:, [Gen.GEN_BUS, Gen.VG]] if is_inner[int(row)]]
    for row, voltage in held:
        bus[row : row + 1, Bus.VMAX : Bus.VMIN + 1] = voltage

    bus[:, Bus.BUS_I], gen[:, Gen.GEN_BUS] = number, number[gen[:, Gen.GEN_BUS].astype(int)]
    branch = np.column_stack([number[branch[:, :2].astype(int)], branch[:, 2 : Branch.ANGMAX + 1]])
    gen[:, Gen.MBASE], branch[:, Branch.RATE_A] = net.sn_mva, np.nan_to_num(branch[:, Branch.RATE_A])
    gen = np.where(np.abs(gen) >= UNLIMITED / 2, np.copysign(np.inf, gen), gen.round(9))
    # An upper limit of exactly 0 would bind a controllable load to MATPOWER's fixed power factor.
    gen[(gen[:, Gen.PMAX] == 0) & (gen[:, Gen.PMIN] < 0), Gen.PMAX] = 1e-9
    bus[:, Bus.VMAX : Bus.VMIN + 1] = bus[:, Bus.VMAX : Bus.VMIN + 1].round(9)

    fields = {
        "baseMVA": net.sn_mva,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "bus_name": names,
        "bus_coordinates": places,
    }
    if any(len(net[table]) for table in COSTS):
        fields["gencost"] = ppc["gencost"]
    case = replace(case_from_fields(name, fields), rates_current=bool(branch[:, Branch.RATE_A].any()))
    return with_terminal_shunts(case, at_from, at_to), number


def _identities(net: Any, row_of: Indices, size: int, first_bus: int) -> tuple[Indices, list[str], Floats, Any]:
    """The number, name and place of each row, and whether the conversion added it. Those come after the rest."""
    number = net.bus.index.max() + 1 + np.arange(size)
    names, places = [""] * size, np.full((size, 2), np.nan)
    buses = net.bus.sort_index(ascending=False).reindex(columns=["name", "geo"])
    for index, name, place in buses.itertuples():
        if 0 <= (row := row_of[index]) < size:
            number[row], names[row] = index, "" if name is None or name != name else str(name)
            if isinstance(place, str | dict) and (place := json.loads(place) if isinstance(place, str) else place):
                places[row] = place["coordinates"][:2]
    return number + first_bus, names, places, number > net.bus.index.max()


def _add_dc_line(whole: Assembly, line: Any, ends: list[int], cost: Any, is_priced: bool) -> None:
    limits = [line.min_q_from_mvar, line.max_q_from_mvar, line.min_q_to_mvar, line.max_q_to_mvar]
    reactive = np.where(np.isnan(limits), [-np.inf, np.inf] * 2, limits).tolist()
    share, setting = line.loss_percent / 100, abs(line.p_mw)
    if not is_priced:
        for bus, voltage in zip(ends, (line.vm_from_pu, line.vm_to_pu), strict=True):
            whole.row(bus)[[Bus.VMIN, Bus.VMAX]] = voltage
    if line.p_mw < 0:
        ends, reactive = ends[::-1], reactive[2:] + reactive[:2]
    if is_priced:
        # `runopp` takes the losses as a share of what arrives, and `runpp` of what is sent.
        most = setting if np.isnan(line.max_p_mw) else line.max_p_mw
        whole.add_dc_line(
            (ends[0], ends[1]), (0, most), line.loss_mw / (1 + share), share / (1 + share), reactive, cost
        )
    else:
        whole.add_dc_line((ends[0], ends[1]), (setting, setting), line.loss_mw, share, reactive)
