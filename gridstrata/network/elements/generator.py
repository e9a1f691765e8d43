"""Generators, with their costs and their ramps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from ..arrays import Floats, Indices
from ..case import Case
from ..changes import Editable, Element, edit, sentence
from ..columns import Cost, CostModel, Gen
from ..costs import Costs, linear_costs, read_costs
from ..errors import InputError, listed
from ..fields import Field
from ..snapshots import Limit, Link, Term
from .rows import (
    BusNumber,
    InService,
    RowNumber,
    appended,
    bus_row,
    bus_rows,
    check_finite,
    check_range,
    per_unit,
    switched_row,
    table_row,
    with_row,
)

ACTIVE, RAMP = "active power", "ramp"
REACTIVE_SHARE = 0.5  # of its MW, which a new generator can give or take unless it is told otherwise

LimitMw = Annotated[float, Field("Limit (MW)", "The most that it can give.")]
LimitMvar = Annotated[float, Field("A generator's limit in MVAr")]
CostScale = Annotated[float, Field("Cost (times the case's)", "2 makes its power twice as dear.", least=0)]
Rate = Annotated[float, Field("CO₂ (t/MWh)", "What it emits for each MWh that it gives.", least=0)]
Ramp = Annotated[float, Field("The ramp", least=0, may_be_infinite=True)]


@dataclass(frozen=True, eq=False)
class Generators:
    row: Indices
    bus: Indices
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    p_cost: Costs
    q_cost: Costs
    q_per_p: Floats  # the fixed ratio of a dispatchable load; NaN for the others
    # The sloped sides of capability curves: a row has a generator, a side of 1 or -1, and side·Q + slope·P ≤ bound.
    capability: Floats


class HasGenerators(Editable):
    generators: Generators

    @edit(
        flag="new_generator",
        purpose="add a generator",
        numbers=("bus", "max_mw", "cost_usd_per_mwh"),
        suggest=lambda network, mw: {"max_mw": mw} | ({} if network.is_costless else {"cost_usd_per_mwh": 20}),
    )
    def with_new_generator(
        self,
        bus: BusNumber,
        *,
        max_mw: Annotated[float, Field("Capacity (MW)", "The most that it can give.")],
        cost_usd_per_mwh: Annotated[float, Field("Cost ($/MWh)")] | None = None,
        min_mw: Annotated[float, Field("Minimum (MW)")] = 0.0,
        min_mvar: LimitMvar | None = None,
        max_mvar: LimitMvar | None = None,
    ) -> Self:
        """With one more generator, in the last row. By default it can give or take half as many MVAr as it has MW.

        It needs a cost, unless the case has none: then it must have none either.
        """
        case, price, usual = self.case, cost_usd_per_mwh, REACTIVE_SHARE * max(abs(min_mw), abs(max_mw))
        bus_row(case, bus)
        low, high = -usual if min_mvar is None else min_mvar, usual if max_mvar is None else max_mvar
        if min_mw > max_mw or low > high:
            raise InputError("The new generator's lower limit is above its upper one.")
        if self.is_costless and price is not None:
            raise InputError(
                f"{case.name} has no costs, so its losses are minimised, and a new generator's cost could not be "
                "weighed against the others'. Leave the cost out."
            )
        if price is None and not self.is_costless:
            raise InputError("The new generator needs a cost in $/MWh.")
        case = with_generator_row(case, [bus, 0, 0, high, low, 1, case.base_mva, 1, max_mw, min_mw], price or 0)
        at_cost = "" if price is None else f" at {price:g} $/MWh"
        return self._changed(case, f"{_title(case, len(case.gen) - 1)} is added, with up to {max_mw:g} MW{at_cost}.")

    @edit(flag="generator_out", purpose="switch off a generator", numbers=("generator",), fixed={"in_service": False})
    def with_generator(
        self,
        generator: RowNumber,
        *,
        in_service: InService | None = None,
        max_mw: LimitMw | None = None,
        cost_scale: CostScale | None = None,
        ramp_mw_per_h: Ramp | None = None,
        co2_t_per_mwh: Rate | None = None,
    ) -> Self:
        """With a generator switched off or on, with another limit, ramp or rate of emissions, or a multiplied cost."""
        case, day = self.case, self.case.day
        row, gen, gencost = table_row("generator", case.gen, generator), case.gen.copy(), case.gencost.copy()
        words, tripped = switched_row(gen[row], Gen.GEN_STATUS, in_service), case.side("gen_tripped")
        tripped[row] *= in_service is None
        if max_mw is not None:
            if max_mw < gen[row, Gen.PMIN]:
                raise InputError(
                    f"Generator {generator} must give at least {gen[row, Gen.PMIN]:g} MW, so its limit cannot be "
                    f"{max_mw:g}. Take it out of service instead."
                )
            words.append(f"gives at most {max_mw:g} MW in place of {gen[row, Gen.PMAX]:g}")
            gen[row, Gen.PMAX] = max_mw
        if cost_scale is not None:
            if self.is_costless:
                raise InputError(f"{case.name} has no costs, so none can be scaled. Its losses are minimised.")
            for cost in gencost[row :: len(gen)]:
                is_piecewise = cost[Cost.MODEL] == CostModel.PW_LINEAR
                cost[Cost.COST + is_piecewise :: 1 + is_piecewise] *= cost_scale
            words.append(f"costs {cost_scale:g} times as much")
        if (ramp := ramp_mw_per_h) is not None:
            day = replace(day, ramps=np.vstack([day.ramps[day.ramps[:, 0] != row], [row, ramp, ramp]]))
            words.append(f"moves by at most {ramp:g} MW an hour" if ramp < math.inf else "has no ramp limit")
        rates = case.side("gen_co2")
        if co2_t_per_mwh is not None:
            rates[row] = co2_t_per_mwh
            words.append(f"emits {co2_t_per_mwh:g} t/MWh")
        is_scaled = max_mw is not None and day.has_profile("gen", row)
        said = sentence(_title(case, row), words, "in_service, max_mw, cost_scale or another field", is_scaled)
        case = replace(case, gen=gen, gencost=gencost, day=day)
        return self._changed(case.with_sides(gen_tripped=tripped, gen_co2=rates), said)

    @edit(
        flag="ramps",
        purpose="limit the share of its range that a generator moves in an hour",
        numbers=("share",),
        needs_periods=True,
    )
    def with_ramps(self, share: Ramp) -> Self:
        """With every generator's output moving by at most this share of its range in an hour."""
        day = replace(self.case.day, ramp_share=share, ramps=self.case.day.ramps[:0])
        words = f"A generator moves by at most {share:g} of its range an hour."
        return self._changed(replace(self.case, day=day), words if share < math.inf else "Ramps are not limited.")


def with_generator_row(case: Case, row: list[float], usd_per_mwh: float) -> Case:
    count, costs = len(case.gen), case.gencost
    halves = [appended(costs[:count], [CostModel.POLYNOMIAL, 0, 0, 2, usd_per_mwh, 0])]
    if len(costs) > count:
        halves.append(appended(costs[count:], [CostModel.POLYNOMIAL, 0, 0, 2, 0, 0]))
    return replace(with_row(case, "gen", row), gencost=np.vstack(halves) if len(costs) else costs)


def _title(case: Case, row: int) -> str:
    return f"Generator {row + 1} at bus {case.gen[row, Gen.GEN_BUS]:.0f}"


def _columns(network: HasGenerators) -> dict[str, Any]:
    gen, used = network.case.gen, network.generators
    columns = {"bus": gen[:, Gen.GEN_BUS].astype(int), "in_service": np.isin(np.arange(len(gen)), used.row)}
    limits = {"min_mw": Gen.PMIN, "max_mw": Gen.PMAX, "min_mvar": Gen.QMIN, "max_mvar": Gen.QMAX}
    low, slope = np.nan_to_num(used.p_min, neginf=0.0), np.full(len(gen), np.nan)
    high = np.where(np.isfinite(used.p_max) & (used.p_max > low), used.p_max, low + 1e-3)
    slope[used.row] = (used.p_cost.value(high) - used.p_cost.value(low)) / (high - low) / network.case.base_mva
    costs = {} if network.is_costless else {"mean_cost_usd_per_mwh": slope}
    rates = {"co2_t_per_mwh": network.case.side("gen_co2")[:, 0]}
    return columns | {name: gen[:, column] for name, column in limits.items()} | costs | rates


GENERATOR = Element("generator", "generators", "gen_name", lambda case: np.arange(len(case.gen)) + 1, _columns, _title)


def ramp_links(case: Case, generators: Generators, period: int) -> Iterator[Link]:
    """The limits on the change of output since the period before. The first period is free."""
    day, span = case.day, generators.p_max - generators.p_min
    # In p.u. an hour, up and down. A generator without a range has no ramp.
    ramps, has_range = np.full((len(case.gen), 2), np.inf), (span > 0) & np.isfinite(span)
    ramps[generators.row[has_range]] = day.ramp_share * span[has_range, None]
    ramps[day.ramps[:, 0].astype(int)] = day.ramps[:, 1:] / case.base_mva

    # A ramp beyond the whole range can never bind.
    hours, has_profiles = day.ramp_hours[period], any(profile.table == "gen" for profile in day.profiles)
    can_bind = ramps[generators.row].min(axis=1) * hours < (np.inf if has_profiles else span)
    if period > 0 and can_bind.any():
        up, down = ramps[generators.row[can_bind]].T
        least, most = (
            Limit(f"ramp {way}", "MW/h", case.base_mva * rate, hours / case.base_mva)
            for way, rate in (("down", down), ("up", up))
        )
        terms = Term(ACTIVE, period, 1), Term(ACTIVE, period - 1, -1)
        yield Link(RAMP, can_bind, terms, -hours * down, hours * up, (least, most))


def build_generators(case: Case, position: Indices, notes: list[str]) -> Generators:
    bus = position[bus_rows(case, case.gen[:, Gen.GEN_BUS])]
    rows = np.flatnonzero((case.gen[:, Gen.GEN_STATUS] > 0) & (bus >= 0))
    if len(rows) == 0:
        raise InputError("The case has no generator in service.")

    gen = case.gen[rows]
    check_range("gen", rows, gen[:, Gen.PMIN], gen[:, Gen.PMAX], "active power")
    check_range("gen", rows, gen[:, Gen.QMIN], gen[:, Gen.QMAX], "reactive power")
    p_min, p_max, q_min, q_max = per_unit(case, gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T)

    # A dispatchable load gives its power factor by the one reactive limit that is not zero.
    is_load = (p_min < 0) & (p_max == 0) & ((q_min != 0) | (q_max != 0))
    has_ratio = is_load & ((q_min == 0) | (q_max == 0)) & np.isfinite([p_min, q_min, q_max]).all(axis=0)
    if np.any(is_load & ~has_ratio):
        notes.append(
            "Dispatchable loads whose limits give no power factor may take any reactive power within them: "
            f"gen rows {listed(rows[is_load & ~has_ratio] + 1)}."
        )
    q_per_p = np.full(len(rows), np.nan)
    q_per_p[has_ratio] = (q_min[has_ratio] + q_max[has_ratio]) / p_min[has_ratio]

    p_cost, q_cost = _generator_costs(case, rows, notes)
    return Generators(rows, bus[rows], p_min, p_max, q_min, q_max, p_cost, q_cost, q_per_p, _capability(case, rows))


def _capability(case: Case, rows: Indices) -> Floats:
    """The lines through (PC1, QC1MAX) and (PC2, QC2MAX), and through the two minima."""
    curved = np.flatnonzero(case.gen[rows, Gen.PC1] != case.gen[rows, Gen.PC2])
    check_finite("gen", case.gen, rows[curved], [Gen(column) for column in range(Gen.PC1, Gen.QC2MAX + 1)])
    p1, p2, low1, high1, low2, high2 = case.gen[rows[curved], Gen.PC1 : Gen.QC2MAX + 1].T / case.base_mva
    sides = []
    for side, first, second in ((1, high1, high2), (-1, low1, low2)):
        slope = side * (first - second) / (p2 - p1)
        sides.append(np.column_stack([curved, np.full(len(curved), side), slope, side * first + slope * p1]))
    return np.concatenate(sides)


def _generator_costs(case: Case, rows: Indices, notes: list[str]) -> tuple[Costs, Costs]:
    count = len(case.gen)
    if len(case.gencost) not in (0, count, 2 * count):
        raise InputError(
            f"The gencost table has {len(case.gencost)} rows for {count} generators; "
            f"it needs {count}, or {2 * count} with reactive costs."
        )

    costs = [linear_costs(np.zeros(len(rows)))] * 2
    for half in range(len(case.gencost) // count):
        costs[half], remarks = read_costs(case.gencost, rows + half * count, case.base_mva, "gencost")
        notes += remarks
    if price := case.co2_policy[1]:
        polynomial = costs[0].polynomial.copy()
        polynomial[:, 1] += price * case.base_mva * case.side("gen_co2")[rows, 0]
        costs[0] = replace(costs[0], polynomial=polynomial)
    return costs[0], costs[1]
