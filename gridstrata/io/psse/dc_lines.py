"""PSS/E's DC lines, each held at its set point, with the losses that it has there."""

from math import acos, copysign, cos, pi, radians, sqrt, tan

from ...network.columns import DcLine
from ...network.errors import InputError
from ..assembly import Assembly
from .records import RawFile, Record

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

    (sent, taken), (received, taken_too) = (
        converter_at(rectifier, at_rectifier, 1),
        converter_at(inverter, at_inverter, -1),
    )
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
