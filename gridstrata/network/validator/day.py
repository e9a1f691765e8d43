"""Check the ramps, the batteries and the emissions of a day, from the solved case of each period."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..case import Case
from ..columns import Gen, Store


def with_links(whole: Case, snapshots: list[Case], batteries: list[Floats]) -> tuple[list[Case], float]:
    """The solved snapshots within the limits that their links leave them, and the worst breach of a link."""
    if not whole.day.periods:
        return snapshots, 0.0
    return within_cap(whole, within_ramps(whole, snapshots)), breach_in_time(whole, snapshots, batteries)


def within_cap(day_case: Case, periods: list[Case]) -> list[Case]:
    """Each period with the t/h that the others leave of the day's cap on emissions."""
    (cap, price), hours = day_case.co2_policy, day_case.day.weights
    emitted = np.array([case.side("gen_co2")[:, 0] @ case.gen[:, Gen.PG] for case in periods])
    left = emitted + (cap - hours @ emitted) / hours
    return [replace(case, co2_policy=(each, price)) for case, each in zip(periods, left.tolist(), strict=True)]


def _ramps(day_case: Case) -> Floats:
    """In MW an hour, up and down, for each row of the generators."""
    day, span = day_case.day, day_case.gen[:, Gen.PMAX] - day_case.gen[:, Gen.PMIN]
    ramps = np.full((2, len(span)), np.inf)
    ramps[:, span > 0] = (
        day.ramp_share * span[span > 0] if day.ramp_share else np.where(span[span > 0] < np.inf, 0, np.inf)
    )
    ramps[:, day.ramps[:, 0].astype(int)] = day.ramps[:, 1:].T
    return ramps


def breach_in_time(day_case: Case, periods: list[Case], batteries: list[Floats]) -> float:
    """The most MW by which a ramp or a battery's limit is passed, or MWh by which a battery's energy is off.

    `batteries` has each period's charge, discharge and energy, for the batteries that are in service.
    """
    day, (up, down) = day_case.day, _ramps(day_case)
    rise, hours = np.diff([case.gen[: len(up), Gen.PG] for case in periods], axis=0), day.ramp_hours[1:, None]
    breaches = [rise - hours * up, -rise - hours * down]
    for period, (case, (charge, discharge, energy)) in enumerate(zip(periods, batteries, strict=True)):
        is_live = np.isin(case.day.storage[:, Store.BUS], case.bus[case.bus[:, 1] != 4, 0])
        table, hours = case.day.storage[is_live].T, day.hours[period]
        before = (1 - table[Store.STANDING_LOSS]) ** hours * batteries[period - 1][2]
        before = np.where(np.isnan(table[Store.INITIAL]) | (period > 0), before, table[Store.INITIAL])
        stored = table[Store.CHARGE_EFFICIENCY] * charge - discharge / table[Store.DISCHARGE_EFFICIENCY]
        spilled = before + hours * (stored + table[Store.INFLOW]) - energy
        breaches += [
            -spilled,
            spilled - hours * np.maximum(table[Store.INFLOW], 0),
            -charge,
            charge - table[Store.CHARGE],
        ]
        breaches += [table[Store.LEAST_DISCHARGE] - discharge, discharge - table[Store.DISCHARGE]]
        breaches += [table[Store.LEAST_ENERGY] - energy, energy - table[Store.ENERGY]]
    return float(max(each.max(initial=0) for each in breaches))


def within_ramps(day_case: Case, periods: list[Case]) -> list[Case]:
    """Each period with its generators' limits narrowed to what its neighbours' outputs allow.

    At a day's optimum, each period is optimal within those limits, with the batteries' powers as they are.
    """
    (up, down), hours, narrowed = _ramps(day_case), day_case.day.ramp_hours, []
    for period, case in enumerate(periods):
        gen = (with_bids := case.gen.copy())[: len(up)]
        for other, below, above, length in ((period - 1, down, up, period), (period + 1, up, down, period + 1)):
            if 0 <= other < len(periods):
                output = periods[other].gen[: len(up), Gen.PG]
                gen[:, Gen.PMIN] = np.maximum(gen[:, Gen.PMIN], output - hours[length] * below)
                gen[:, Gen.PMAX] = np.minimum(gen[:, Gen.PMAX], output + hours[length] * above)
        narrowed.append(replace(case, gen=with_bids))
    return narrowed
