"""The limits that bind at a run's last step, each with its shadow price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.agents.checks import Aftermath
from ...engine.driver.frames import Multipliers
from ...engine.formulations.shared.builder import Block
from ...engine.formulations.shared.systems import PowerStatement
from ...engine.problem.additions import rewrapped
from ...engine.problem.problem import Rows, Variables
from ...network.arrays import Floats
from ...network.elements.emissions import EMISSIONS
from ...network.errors import InputError
from ...network.security import Outage
from ..record.record import Record

CAP = "emissions cap"
KEYS = ["element", "number", "limit"]
NEGLIGIBLE = 1e-5  # of the typical price


@dataclass(frozen=True)
class Binding:
    element: str
    number: int
    limit: str
    value: float
    shadow_price: float
    limit_unit: str
    snapshot: int  # from 0
    is_row: bool
    place: int  # in the problem
    node: int  # in its snapshot
    is_at_to_end: bool
    outage: Outage | None = None  # after which it binds. Its place and its node are then those of that problem

    @property
    def name(self) -> str:
        if self.outage is not None:
            limit = "" if self.limit == "rating" else f" {self.limit}"
            return f"{self.element} {self.number}{limit} after the loss of {self.outage}"
        return CAP if self.element == EMISSIONS else f"{self.element} {self.number} {self.limit}"


def multipliers_of(record: Record) -> Multipliers:
    if (multipliers := record.multipliers()) is not None:
        return multipliers
    if record.setup.is_power_flow:
        raise InputError("A power flow has no prices. Solve the network for those.")
    if record.status.has_result:
        raise InputError(
            "This record has no shadow prices: its format is older, or it ended on a coarse level. Refine the run."
        )
    raise InputError(f"A run that is {record.status.words} has no shadow prices.")


def binding_limits(record: Record) -> list[Binding]:
    """Those of the intact network, and then those after each outage."""
    multipliers, statement, x = multipliers_of(record), record.setup.statement, record.iterate(len(record.frames) - 1).x
    assert isinstance(statement, PowerStatement)
    problem = statement.problem
    found = _among(record, x, statement.variables, problem.variables, x, multipliers.variables)
    found += _among(record, x, statement.rows, problem.rows, problem.constraints(x), multipliers.rows)
    return found + [each for state in priced_aftermaths(record) for each in binding_after(record, state)]


def priced_aftermaths(record: Record) -> list[Aftermath]:
    """Those of the stated contingencies, which alone have multipliers."""
    return [each for each in record.aftermaths(set(record.frames[-1].outages.tolist())) if len(each.rows)]


def binding_after(record: Record, state: Aftermath) -> list[Binding]:
    each, x = record.setup.contingencies[state.contingency], state.x
    emergency = each.emergency
    problem = rewrapped(emergency.following, emergency.without(each.outage))
    values = problem.constraints(np.append(x, record.iterate(len(record.frames) - 1).x[emergency.held]))
    found = _among(record, x, emergency.statement.variables, problem.variables.take(slice(len(x))), x, state.variables)
    found += _among(record, x, [*emergency.statement.rows, *emergency.responses], problem.rows, values, state.rows)
    own = (binding for binding in found if (binding.element, binding.number) != each.outage)
    return [replace(binding, snapshot=emergency.snapshot, outage=each.outage) for binding in own]


def _among(
    record: Record, x: Floats, blocks: list[Block], bounds: Variables | Rows, values: Floats, multipliers: Floats
) -> list[Binding]:
    rooms, is_row = (values - bounds.lower, bounds.upper - values), isinstance(bounds, Rows)
    return [
        binding
        for block in blocks
        for binding in _binding_in(
            record, x, block, is_row, multipliers[block.places], [each[block.places] for each in rooms]
        )
    ]


def _binding_in(
    record: Record, x: Floats, block: Block, is_row: bool, multipliers: Floats, rooms: list[Floats]
) -> Iterator[Binding]:
    """A solver keeps off every limit, by its barrier weight over the multiplier. A limit binds if its multiplier, as a
    share of the typical one, is larger than that room as a share of the typical room.
    """
    scales, elements = record.setup.scales, block.elements
    power = min(scales.demand / len(record.snapshots), 1.0)
    for is_upper, (limit, room) in enumerate(zip(block.limits, rooms, strict=True)):
        if limit is None:
            continue
        typical = power if limit.unit.startswith("M") else 1.0
        worth = multipliers if is_upper else -multipliers
        share = worth * typical / (scales.price * power)
        values, shadow = np.broadcast_to(limit.values, len(worth)), worth * limit.room
        shadow = shadow if limit.times is None else shadow * x[limit.times]
        is_at_to_end: bool = block.side == "to" or (limit is block.limits[1] and not is_upper)
        for at in np.flatnonzero(share > np.maximum(room / typical, NEGLIGIBLE)).tolist():
            named = elements.kind, int(elements.numbers[at]), limit.name
            figures = float(values[at]), float(shadow[at]), limit.unit
            place = block.snapshot, is_row, int(block.places[at]), int(elements.node[at]), is_at_to_end
            yield Binding(*named + figures + place)


def limits_table(record: Record) -> pd.DataFrame:
    """A rating that binds at both ends of its branch is one row."""
    rows = [
        (
            each.snapshot,
            str(each.outage or ""),
            each.element,
            each.number,
            each.limit,
            each.value,
            each.shadow_price,
            each.limit_unit,
        )
        for each in binding_limits(record)
    ]
    table = pd.DataFrame(rows, columns=["snapshot", "outage", *KEYS, "value", "shadow_price", "unit"])
    table = table.astype({"snapshot": int, "value": float, "shadow_price": float})
    table = table.groupby(["snapshot", "outage", *KEYS], as_index=False).agg(
        {"value": "first", "shadow_price": "sum", "unit": "first"}
    )
    table["unit"] = [f"{record.terms.cost_unit} per {unit}" for unit in table["unit"]]
    table.loc[table["element"] == EMISSIONS, "unit"] = (
        "MWh/t" if getattr(record.network, "is_costless", False) else "$/t"
    )
    table = table if record.setup.outages else table.drop(columns="outage")
    index = record.snapshots.column(table.pop("snapshot"))
    return table.assign(**index).set_index(list(index)) if index else table
