"""A PSS/E .raw file as a case, by the meanings in PSS/E's data format.

Each DC line is held at its set point, with the losses that it has there.
"""

from functools import partial
from math import acos, copysign, cos, pi, radians, sqrt, tan

import numpy as np

from ...network.case import Case
from ...network.columns import Bus, BusType, DcLine
from ...network.errors import InputError, listed
from ..adjustments import adjusted
from ..assembly import Assembly, not_read
from .records import RawFile, Record, parse_raw

# From the impedances between windings 1-2, 2-3 and 3-1 to those of the three arms.
TO_ARMS = np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]]) / 2
WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's status
NOT_ELEMENTS = ("area", "zone", "owner", "inter-area transfer", "multi-section line", "substation", "last")
UNLIMITED = 9999.0


def parse_psse(name: str, text: str, revision: int) -> Case:
    raw = parse_raw(text, revision)
    if not raw.base_mva > 0:
        raise InputError(f"SBASE must be positive, not {raw.base_mva:g}.")
    whole = Assembly(raw.base_mva)
    whole.counts.update(
        {f"{kind} records": len(each) for kind, each in raw.sections.items() if kind not in NOT_ELEMENTS}
    )
    whole.notes += not_read(list(dict.fromkeys(raw.unknown)))
    _refuse_devices(raw)
    try:
        _add_buses(whole, raw)
        _add_generators(whole, raw)
        _add_lines(whole, raw)
        _add_transformers(whole, raw)
        add_dc_lines(whole, raw)
    except (ZeroDivisionError, OverflowError):
        raise InputError("A base, a ratio or a scheduled voltage is 0 or out of range.") from None
    if any(whole.rates_current):
        whole.notes.append("The header (XFRRAT or NXFRAT) makes ratings limits on the current, as MVA at 1 p.u.")
    return adjusted(whole.case(name))


def _each(raw: RawFile, section: str) -> list[Record]:
    return [element[0] for element in raw.sections.get(section, ())]


def _refuse_devices(raw: RawFile) -> None:
    for section, is_at_work in (
        ("multi-terminal DC", lambda each: each("mdc")),
        ("FACTS device", lambda each: each("mode", 1) and each("j")),
        ("induction machine", lambda each: each("status", 1)),
    ):
        for record in filter(is_at_work, _each(raw, section)):
            raise InputError(f"Line {record.line}: this {section} is in service, and cannot be modelled.")
    for head, state, *_ in raw.sections.get("GNE device", ()):
        if state("status", 1):
            raise InputError(f"Line {head.line}: this GNE device is in service, and cannot be modelled.")


def _add_buses(whole: Assembly, raw: RawFile) -> None:
    for bus in _each(raw, "bus"):
        more = {"BUS_AREA": bus("area", 1), "ZONE": bus("zone", 1), "VM": bus("vm", 1), "VA": bus("va")}
        voltages, shunt = (bus("low", 0.9), bus("high", 1.1)), {"GS": bus("gl"), "BS": bus("bl")}
        whole.add_bus(
            bus.bus(), bus.fields.get("name", ""), bus("kv"), voltages, abs(int(bus("type", 1))), **more | shunt
        )
    for load in _each(raw, "load"):
        if load("status", 1):
            power = complex(load("pl"), load("ql"))
            whole.add_fixed_generation(load.bus(), bool(load("dgenm")) * complex(load("dgenp"), load("dgenq")))
            whole.add_load(load.bus(), power, complex(load("ip"), load("iq")), complex(load("yp"), -load("yq")))
    for shunt_of in (*_each(raw, "fixed shunt"), *_each(raw, "switched shunt")):
        if shunt_of("status", 1):
            whole.add_shunt(shunt_of.bus(), complex(shunt_of("gl"), shunt_of("bl") + shunt_of("binit")) / raw.base_mva)
    for switched in (each for each in _each(raw, "switched shunt") if each("status", 1)):
        blocks = np.array([switched(f"s{k}", 1) * switched(f"n{k}") * switched(f"b{k}") for k in range(1, 9)])
        if blocks.any():
            now = switched("binit")
            whole.add_switched_shunt(switched.bus(), now - blocks.clip(max=0).sum(), blocks.clip(min=0).sum() - now)
    if "switched shunt" in raw.sections or "transformer" in raw.sections:
        whole.notes.append(
            "Taps, phase shifts and switched shunts stay where the file has them, unless with_taps frees them."
        )


def _add_generators(whole: Assembly, raw: RawFile) -> None:
    machines = _each(raw, "generator")
    idle = {each.bus() for each in machines if each("status", 1) and whole.row(each.bus())[Bus.BUS_TYPE] == BusType.PQ}
    if idle:
        whole.notes.append(f"As in PSS/E, machines at buses of type 1 are off: {listed(sorted(idle))}.")
    for each in machines:
        reactive = each("qb", -UNLIMITED), each("qt", UNLIMITED)
        if each("wmod") in (2, 3):
            # A wind machine's reactive power follows from its power factor.
            amount = abs(each("pg")) * tan(acos(min(abs(each("wpf", 1)), 1)))
            reactive = (-amount, amount) if each("wmod") == 2 else (copysign(amount, each("wpf", 1)),) * 2
        more = {"PG": each("pg"), "QG": each("qg"), "VG": each("vs", 1), "MBASE": each("mbase", raw.base_mva)}
        is_on = bool(each("status", 1)) and each.bus() not in idle
        whole.add_generator(each.bus(), (each("pb", -UNLIMITED), each("pt", UNLIMITED)), reactive, is_on=is_on, **more)  # type: ignore[arg-type]
    for device in _each(raw, "FACTS device"):
        if device("mode", 1):
            whole.add_generator(device.bus(), (0, 0), (-device("shmx", UNLIMITED), device("shmx", UNLIMITED)))
            whole.notes.append(f"The static compensator at bus {device.bus()} is a generator of reactive power.")


def _add_lines(whole: Assembly, raw: RawFile) -> None:
    for line in (*_each(raw, "branch"), *_each(raw, "system switching device")):
        ends, is_on = (line.bus("i"), line.bus("j")), bool(line("status", 1))
        impedance, charging = complex(line("r"), line("x")), 1j * line("b")
        at_ends = complex(line("gi"), line("bi")), complex(line("gj"), line("bj"))
        whole.add_branch(
            ends, impedance, charging, line("rate"), is_on=is_on, rates_current=raw.lines_rate_current, at_ends=at_ends
        )


def _add_transformers(whole: Assembly, raw: RawFile) -> None:
    """Each winding is an ideal transformer at its bus, with the impedance on the inner side."""
    add_branch = partial(whole.add_branch, rates_current=raw.transformers_rate_current)
    tables = dict(_correction_table(element, raw.revision) for element in raw.sections.get("impedance correction", ()))
    for head, pairs, *windings in sorted(raw.sections.get("transformer", ()), key=len):
        buses, status = [head.bus(side) for side in "ijk"[: len(windings)]], int(head("status", 1))
        bases = [float(whole.row(bus)[Bus.BASE_KV]) for bus in buses]
        ratios = [_ratio(head, winding, kv) for winding, kv in zip(windings, bases, strict=True)]
        factors = [_correction(tables, *each) for each in zip(windings, ratios, bases, strict=True)]
        if head("zcod") and len(windings) == 3 and any(factor != 1 for factor in factors):
            raise InputError(f"Line {head.line}: an impedance correction between buses (ZCOD 1) cannot be modelled.")
        magnetising = _magnetising(head, pairs, windings[0], bases[0], raw.base_mva), 0

        if len(windings) == 2:
            impedance = _impedance(head, pairs, 1, raw.base_mva) * factors[0] * ratios[1] ** 2
            rating, shift = windings[0]("rate"), windings[0]("angle")
            add_branch(
                (buses[0], buses[1]),
                impedance,
                0,
                rating,
                ratios[0] / ratios[1],
                shift,
                bool(status),
                at_ends=magnetising,
                branch_offered_ranges=_ranges(head, windings[0], bases[0], ratios[1]),
            )
        else:
            name = f"{head.fields.get('name', '')} star point".strip()
            star = whole.add_inner_bus(name, buses[0], VM=pairs("vm", 1), VA=pairs("va"))
            arms = TO_ARMS @ [_impedance(head, pairs, pair, raw.base_mva) for pair in (1, 2, 3)] * factors
            for arm, winding in enumerate(windings):
                is_on, own = bool(status) and WINDING_OUT.get(status) != arm, (0, 0) if arm else magnetising
                add_branch(
                    (buses[arm], star),
                    arms[arm],
                    0,
                    winding("rate"),
                    ratios[arm],
                    winding("angle"),
                    is_on,
                    at_ends=own,
                    branch_offered_ranges=_ranges(head, winding, bases[arm]),
                )
    if (added := len(whole.bus) - len(_each(raw, "bus"))) > 0:
        first = max(whole.bus) - added + 1
        whole.notes.append(f"{added} three-winding transformer(s) each get a star point, numbered from {first}.")


def _ranges(head: Record, winding: Record, kv: float, other_ratio: float = 1.0) -> list[float]:
    """Of the ratio and of the shift. The winding's mode of control says which of the two its limits are for."""
    mode, ends = abs(winding("cod")), ("rmi", "rma")
    if not all(winding.fields.get(each) for each in ends):
        return []
    if mode in (1, 2):
        return [*sorted(_ratio(head, winding, kv, each) / other_ratio for each in ends), 0, 0]
    return [0, 0, *sorted(map(winding, ends))] if mode in (3, 5) else []


def _ratio(head: Record, winding: Record, kv: float, name: str = "windv") -> float:
    """In p.u. of the bus's base voltage."""
    if head("cw", 1) == 2:
        return winding(name, kv) / kv
    return winding(name, 1) * (winding("nomv") / kv if head("cw", 1) == 3 and winding("nomv") else 1)


def _impedance(head: Record, pairs: Record, pair: int, base_mva: float) -> complex:
    r, x, own_base = pairs(f"r{pair}"), pairs(f"x{pair}"), pairs(f"s{pair}") or base_mva
    if head("cz", 1) == 3:
        r /= 1e6 * own_base
        x = sqrt(max(x**2 - r**2, 0))
    return complex(r, x) * (1 if head("cz", 1) == 1 else base_mva / own_base)


def _magnetising(head: Record, pairs: Record, winding: Record, kv: float, base_mva: float) -> complex:
    if head("cm", 1) == 1:
        return complex(head("mag1"), head("mag2"))
    conductance, size = head("mag1") / 1e6 / base_mva, head("mag2") * (pairs("s1") or base_mva) / base_mva
    on_bus_base = (kv / winding("nomv")) ** 2 if winding("nomv") else 1
    return complex(conductance, -sqrt(max(size**2 - conductance**2, 0))) * on_bus_base


def _correction_table(element: list[Record], revision: int) -> tuple[int, np.ndarray]:
    """Its number, and rows of a ratio or an angle with the factor there, which is complex from revision 34."""
    number, *values = (record.number(word, "a factor") for record in element for word in record.words)
    width = 3 if revision > 33 else 2
    points = np.reshape(values[: len(values) // width * width], (-1, width))
    points = np.column_stack([points[:, 0], points[:, 1] + 1j * points[:, -1] * (width == 3)])
    return int(number), points[points[:, 1] != 0]


def _correction(tables: dict[int, np.ndarray], winding: Record, ratio: float, kv: float) -> complex:
    if not (number := int(winding("table"))):
        return 1
    if len(tables.get(number, ())) == 0:
        raise InputError(f"Line {winding.line}: there is no impedance correction table {number}.")
    places, factors = tables[number][:, 0].real, tables[number][:, 1]
    is_of_angle = abs(winding("cod")) in (3, 5) or places[0] < 0.5 or places[-1] > 1.5
    on_own_base = ratio * (kv / winding("nomv") if winding("nomv") and kv else 1)
    return complex(np.interp(winding("angle") if is_of_angle else on_own_base, places, factors))


PASSIVE_MARGIN = 1.01


def add_dc_lines(whole: Assembly, raw: RawFile) -> None:
    for section, add in (("two-terminal DC", _add_line_commutated), ("VSC DC", _add_voltage_source)):
        for head, *converters in raw.sections.get(section, ()):
            if head("mdc", section == "VSC DC"):
                add(whole, head, *converters)
    if whole.dc_lines:
        whole.notes.append("DC lines are held at their set points.")
    for line, passive in zip(whole.dc_lines, whole.free_passive_converters(), strict=True):
        # An island with no generator takes what its load needs, as far as the set point goes.
        if passive.any():
            line[[DcLine.PMIN, DcLine.PMAX]] = 0, PASSIVE_MARGIN * line[DcLine.PMAX]


def _current(volts: float, ohms: float, power: float, head: Record) -> float:
    """The I, in kA, at which (volts + ohms·I)·I is this power."""
    if volts <= 0 or volts**2 + 4 * ohms * power < 0:
        raise InputError(f"Line {head.line}: the DC line's scheduled voltage cannot carry its set point.")
    return 2 * power / (volts + sqrt(volts**2 + 4 * ohms * power))


def _add_line_commutated(whole: Assembly, head: Record, rectifier: Record, inverter: Record) -> None:
    """The scheduled voltage is the inverter's, plus the compounding resistance times the current."""
    if rectifier("xcap") or inverter("xcap"):
        raise InputError(f"Line {head.line}: a DC line with commutating capacitors cannot be modelled.")
    setting, scheduled, ohms = head("setvl"), head("vschd"), head("rdc")
    if head("mdc") == 2:
        current = abs(setting) / 1000
    else:
        current = _current(scheduled, ohms * (setting > 0) - head("rcomp"), abs(setting), head)
    at_inverter = scheduled - head("rcomp") * current
    at_rectifier = at_inverter + ohms * current

    def converter_at(converter: Record, volts: float, sign: int) -> tuple[float, float]:
        """Its AC power, and the reactive power that it takes at its least firing angle."""
        volts += sign * 2 * converter("bridges") * converter("r") * current
        without_load = volts + 3 / pi * converter("bridges") * converter("x") * current
        factor = volts / without_load * cos(radians(converter("least_angle")))
        return volts * current, volts * current * tan(acos(min(abs(factor), 1)))

    (sent, taken) = converter_at(rectifier, at_rectifier, 1)
    (received, taken_too) = converter_at(inverter, at_inverter, -1)
    reactive = -taken, -taken, -taken_too, -taken_too
    whole.add_dc_line((rectifier.bus(), inverter.bus()), (sent, sent), sent - received, reactive=reactive)


def _add_voltage_source(whole: Assembly, head: Record, *converters: Record) -> None:
    """One converter holds the DC voltage, and the other the power that it feeds into its bus."""
    if not all(each("type") for each in converters):
        return
    holder, feeder = sorted(converters, key=lambda each: each("type"))
    if (holder("type"), feeder("type")) != (1, 2):
        raise InputError(f"Line {head.line}: a VSC line needs one converter of type 1 and one of type 2.")

    def loss(converter: Record, current: float) -> float:
        return max(converter("aloss") + converter("bloss") * 1000 * abs(current), converter("minloss")) / 1000

    fed, current = feeder("dcset"), 0.0
    for _ in range(20):
        current = _current(holder("dcset"), -head("rdc"), fed + loss(feeder, current), head)
    injections = [(holder, -holder("dcset") * current - loss(holder, current)), (feeder, fed)]
    (source, taken), (sink, received) = sorted(injections, key=lambda each: each[1])

    def reactive(converter: Record, power: float) -> tuple[float, float]:
        if converter("mode", 1) == 1:
            return converter("minq", -9999), converter("maxq", 9999)
        factor = converter("acset", 1)
        return (copysign(abs(power) * tan(acos(min(abs(factor), 1))), factor),) * 2

    limits = *reactive(source, taken), *reactive(sink, received)
    whole.add_dc_line((source.bus(), sink.bus()), (-taken, -taken), -taken - received, reactive=limits)
