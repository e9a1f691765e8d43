"""A pandapower network, converted by pandapower itself: as for `runopp`, or without costs, as for `runpp`."""

from __future__ import annotations

import copy
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import _add_ppc_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM, BR_R_ASYM, BR_X_ASYM
from pandapower.topology import unsupplied_buses

from ...network.arrays import Floats, Indices
from ...network.case import Case, case_from_fields
from ...network.columns import Branch, Bus, BusType, Gen
from ...network.errors import InputError, listed
from ..adjustments import adjusted, with_terminal_shunts
from ..assembly import FREE, INNER_VOLTAGES, Assembly, polynomial
from ..extras import TESTED, heard_of, minor_version, quiet
from .columns import READ, options_in, unknown_in
from .generators import UNITS, generator_fields
from .ranges import offered_ranges

UNLIMITED = 1e9  # pandapower's stand-in for no limit
SETTINGS = ("std_types", "user_pf_options")
USUAL_CELSIUS, USUAL_ALPHA = 20.0, 4.03e-3  # of a line's resistance, as in pandapower
AS_FOR_RUNOPP = {
    "mode": "opf",
    "check_connectivity": True,
    "init_vm_pu": "flat",
    "init_va_degree": "flat",
    "recycle": None,
}
AS_FOR_RUNOPP |= {"enforce_q_lims": True, "enforce_p_lims": False, "voltage_depend_loads": False}
COSTS = ("poly_cost", "pwl_cost")


def from_pandapower(source: Any, name: str = "", written_by: str = "") -> Case:
    """A bus's number is its index. Those that closed switches join become one."""
    with quiet("pandapower cannot convert this network"):
        net, name = copy.deepcopy(source), name or str(source.name or "pandapower")
        return adjusted(_converted(net, name, written_by))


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


def _converted(net: Any, name: str, written_by: str) -> Case:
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
    _balance_phases(net)
    given = {table: net[table] for table in ("ext_grid", *COSTS)}
    notes += _fill_limits(net, is_priced)
    given = {table: net[table] for table in (*UNITS, "xward")} | given
    if not (is_priced or options["enforce_q_lims"]):
        is_fixed = ~net.sgen.controllable
        net.sgen.loc[is_fixed, ["min_q_mvar", "max_q_mvar"]] = -UNLIMITED, UNLIMITED
        net.sgen.loc[is_fixed, "reactive_capability_curve"] = False
    dependent = _take_voltage_dependence(net, is_priced, notes) if options["voltage_depend_loads"] else []
    notes += _drop_idle_costs(net)

    passed = {key: options[key] for key in ("calculate_voltage_angles", "trafo_model", "switch_rx_ratio")}
    # The public `to_ppc` drops what is out of service, and does not tell which row each bus has become.
    net["_options"] = {}
    _add_ppc_options(net, **passed, **AS_FOR_RUNOPP)
    every, ppc = _pd2ppc(net)
    row_of = net["_pd2ppc_lookups"]["bus"]
    case, number = _from_ppc(net, every, generator_fields(net, given, ppc, row_of), name, row_of, is_priced)
    live = len(ppc["bus"])
    if len(left_out := in_service[row_of[in_service] >= live]):
        notes.append(f"As in pandapower, buses with no source are left out with their load: {listed(left_out)}.")
    if len(np.unique(row_of[in_service])) < len(in_service):
        notes.append("Buses that closed switches join are one bus, under the lowest of their indices.")

    whole = Assembly.of(case)
    whole.notes += notes
    whole.counts.update(counts)
    _part_generation_from_load(whole, net, number[row_of[net.bus.index]])
    for bus, current, admittance in dependent:
        if row_of[bus] < live:
            whole.add_load(int(number[row_of[bus]]), 0, current, admittance)
    for line in dc_lines[dc_lines.in_service].itertuples():
        if (rows := row_of[[line.from_bus, line.to_bus]]).max() < live:
            _add_dc_line(whole, line, number[rows].tolist(), dc_costs.get(line.Index, FREE), is_priced)
    return whole.case(name)


def _part_generation_from_load(whole: Assembly, net: Any, numbers: Indices) -> None:
    """pandapower has summed them at each bus. Storage and the equivalent of a neighbouring grid are no load either."""
    number_of = dict(zip(net.bus.index, numbers.tolist(), strict=True))
    is_live = net.bus.in_service
    loads = dict.fromkeys(number_of.values(), 0j)
    for load in net.load[net.load.in_service & ~net.load.controllable].itertuples():
        loads[number_of[load.bus]] += is_live[load.bus] * load.scaling * complex(load.p_mw, load.q_mvar)
    for motor in net.motor[net.motor.in_service].itertuples():
        power = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
        loads[number_of[motor.bus]] += is_live[motor.bus] * power * complex(1, np.tan(np.arccos(motor.cos_phi)))
    for number, load in loads.items():
        row = whole.row(number)
        if abs(fixed := load - complex(row[Bus.PD], row[Bus.QD])) > 1e-12 * abs(load):
            whole.add_fixed_generation(number, fixed)
            row[[Bus.PD, Bus.QD]] = load.real, load.imag


def _apply_options(net: Any, options: dict[str, Any]) -> None:
    """Those that the conversion does not take are written into the tables."""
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
    for table in UNITS:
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
    for table, create in (("asymmetric_load", pp.create_load), ("asymmetric_sgen", pp.create_sgen)):
        for each in net[table][net[table].in_service].itertuples():
            power = each.p_a_mw + each.p_b_mw + each.p_c_mw, each.q_a_mvar + each.q_b_mvar + each.q_c_mvar
            create(net, each.bus, *power, scaling=each.scaling)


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
        for table in UNITS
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


def _from_ppc(
    net: Any, ppc: Any, fields: dict[str, Any], name: str, row_of: Indices, is_priced: bool
) -> tuple[Case, Indices]:
    """From pandapower's whole tables, which still have what is out of service, so that no row moves."""
    branch = ppc["branch"].real
    r_asym, x_asym, conductance, g_asym, b_asym = branch[:, [BR_R_ASYM, BR_X_ASYM, BR_G, BR_G_ASYM, BR_B_ASYM]].T
    if np.abs([r_asym, x_asym] * branch[:, Branch.BR_STATUS]).max(initial=0) > 1e-12:
        raise InputError("An impedance differs in its two directions (rft_pu and rtf_pu), which cannot be modelled.")
    at_from, at_to = conductance / 2 + 0j, (conductance + g_asym + 1j * b_asym) / 2

    bus, gen = ppc["bus"][:, : Bus.VMIN + 1].real.copy(), fields["gen"]
    number, names, places, is_inner = _identities(net, row_of, len(bus))
    # A bus that a closed switch has joined to another leaves a row behind that nothing uses.
    is_kept = ~is_inner | (bus[:, Bus.BUS_TYPE] != BusType.NONE) | np.isin(np.arange(len(bus)), branch[:, :2])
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

    fields = fields | {
        "baseMVA": net.sn_mva,
        "bus": bus[is_kept],
        "gen": gen,
        "branch": branch,
        "bus_name": np.array(names, dtype=object)[is_kept].tolist(),
        "bus_coordinates": places[is_kept],
        "branch_name": _branch_names(net, len(branch)),
    }
    case = replace(case_from_fields(name, fields), rates_current=bool(branch[:, Branch.RATE_A].any()))
    of_branches, of_buses = offered_ranges(net, ppc)
    case = case.with_sides(branch_offered_ranges=of_branches, bus_offered_ranges=of_buses[is_kept])
    return with_terminal_shunts(case, at_from, at_to), number


def _branch_names(net: Any, count: int) -> list[str]:
    """A three-winding transformer has three branches, and a closed switch with an impedance has one."""
    names = [""] * count
    for table, (first, last) in net["_pd2ppc_lookups"]["branch"].items():
        index = net.switch.index[net["_impedance_bb_switches"]] if table == "switch" else net[table].index
        names[first:last] = [f"{table} {each}" for each in np.resize(index, last - first)]
    return names


def _identities(net: Any, row_of: Indices, size: int) -> tuple[Indices, list[str], Floats, Any]:
    """The number, name and place of each row, and whether the conversion added it. Those come after the rest."""
    number = net.bus.index.max() + 1 + np.arange(size)
    names, places = [""] * size, np.full((size, 2), np.nan)
    buses = net.bus.sort_index(ascending=False).reindex(columns=["name", "geo"])
    for index, name, place in buses.itertuples():
        if 0 <= (row := row_of[index]) < size:
            number[row], names[row] = index, "" if name is None or name != name else str(name)
            if isinstance(place, str | dict) and (place := json.loads(place) if isinstance(place, str) else place):
                places[row] = place["coordinates"][:2]
    return number, names, places, number > net.bus.index.max()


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
