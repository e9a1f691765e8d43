"""What a power flow holds: a case's own set points, or those of a solution on the network before it was changed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...network.arrays import Floats, Indices, Mask, as_complex
from ...network.columns import Bus, BusType, DcLine, Gen
from ...network.elements.controls import RATIO, SHIFT, SHUNT
from ...network.network import Network
from ...network.solution import Solution
from ..formulations.shared.controls import case_settings


@dataclass(frozen=True, eq=False)
class SetPoints:
    held: Solution  # Its angles and voltages are the start, and the set points where a bus holds them.
    holds_voltage: Mask  # for each source. The others keep their reactive power


def sources_of(network: Network) -> tuple[Indices, Floats, Floats]:
    """The buses and the reactive limits of the generators, and then of the DC lines' from ends and to ends."""
    generators, lines = network.generators, network.dc_lines
    at = np.concatenate([generators.bus, lines.from_bus, lines.to_bus])
    return at, np.append(generators.q_min, lines.q_min), np.append(generators.q_max, lines.q_max)


def own_set_points(network: Network) -> SetPoints:
    """As in MATPOWER, a generator holds its voltage at a bus of type 2 or 3, and the last one there has the say.

    One whose voltage is 0 holds none. A DC line's converter holds the voltage where no generator does.
    """
    case, base, buses, generators, lines = (
        network.case,
        network.base_mva,
        network.buses,
        network.generators,
        network.dc_lines,
    )
    bus, gen, line = case.bus[buses.row], case.gen[generators.row], case.dcline[lines.row]
    is_regulated = np.isin(bus[:, Bus.BUS_TYPE], (BusType.PV, BusType.REF)) | buses.is_reference
    holds, ends = is_regulated[generators.bus] & (gen[:, Gen.VG] > 0), np.array([lines.from_bus, lines.to_bus])
    converts = (lines.q_min < lines.q_max) & ~np.isin(ends, generators.bus[holds])
    voltage = np.where(bus[:, Bus.VM] > 0, bus[:, Bus.VM], 1.0)
    voltage[ends[converts]] = line[:, [DcLine.VF, DcLine.VT]].T.clip(buses.v_min[ends], buses.v_max[ends])[converts]
    voltage[generators.bus[holds]] = gen[holds, Gen.VG]

    settings, angle = case_settings(network), np.radians(bus[:, Bus.VA])
    held = Solution(
        generation=as_complex(gen[:, Gen.PG : Gen.QG + 1])[:, 0] / base,
        dc_sent=(line[:, DcLine.PF] / base).clip(lines.p_min, lines.p_max),
        dc_reactive=(line[:, [DcLine.QF, DcLine.QT]].T / base).clip(lines.q_min, lines.q_max),
        price=np.full(len(bus), complex(np.nan, np.nan)),
        has_reactive=True,
        battery=np.zeros((3, len(network.batteries.row))),
        served=np.zeros(len(network.bids.row)),
        ratio=settings[RATIO],
        shift=settings[SHIFT],
        susceptance=settings[SHUNT],
        angle=angle if np.ptp(angle) else buses.angle,
        voltage=voltage,
    )
    return SetPoints(held, np.append(holds, converts))


def dispatched(network: Network, before: Network, solution: Solution) -> SetPoints:
    """What the earlier network did not have, or did not leave to its optimum, keeps the case's own set point."""
    own = own_set_points(network)
    held, values = own.held, dict[str, Any]()

    def take(name: str, part: str, free: str = "") -> None:
        """Elements are the same if they have the same row."""
        new, old = getattr(network, part).row, getattr(before, part).row
        _, here, there = np.intersect1d(new, old, return_indices=True)
        if free:
            is_chosen = np.isin(here, getattr(network.controls, free).at) & np.isin(
                there, getattr(before.controls, free).at
            )
            here, there = here[is_chosen], there[is_chosen]
        if (given := getattr(solution, name)) is not None:
            values[name] = getattr(held, name).copy()
            values[name][..., here] = given[..., there]

    for name, *where in (
        *(("generation", "generators"), ("dc_sent", "dc_lines"), ("battery", "batteries"), ("served", "bids")),
        *(("ratio", "branches", "ratios"), ("shift", "branches", "shifts"), ("susceptance", "buses", "shunts")),
        *(("angle", "buses"), ("voltage", "buses"), ("dc_reactive", "dc_lines")),
    ):
        take(name, *where)
    if not solution.has_reactive:
        values |= {"generation": values["generation"].real + 1j * held.generation.imag, "dc_reactive": held.dc_reactive}
        return SetPoints(replace(held, **values), own.holds_voltage)
    # An optimum sets the voltage wherever reactive power is its choice. That of a dispatchable load is not.
    _, low, high = sources_of(network)
    is_free = (low < high) & np.append(np.isnan(network.generators.q_per_p), np.ones(2 * len(held.dc_sent), bool))
    return SetPoints(replace(held, **values), is_free)
