"""A case as its file gave it: MATPOWER's tables, with every row in its order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Mask
from .columns import Branch, Cost, DcLine, Gen, Store
from .day import Day
from .errors import MAX_BUSES, InputError
from .security import Security


class Side(NamedTuple):
    """A table for what MATPOWER's cannot hold. It has a row for each row of one of those, and zeros mean nothing."""

    beside: str
    columns: int


TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
SIDES = {
    # The MW and MVAr, at 1 p.u., of the load that grows with the voltage, and of that which grows with its square.
    "bus_current": Side("bus", 2),
    "bus_admittance": Side("bus", 2),
    # The MW and MVAr of generation that is fixed. It has no cost, and no factor on the load scales it.
    "bus_generation": Side("bus", 2),
    # The MW and MVAr that a branch in service takes at 1 p.u., at its from bus and then at its to bus.
    "branch_shunts": Side("branch", 4),
    # For a generator whose limits hold for one snapshot, the battery that it is on a day. In place of the bus stands
    # IS_BATTERY, or HAS_NO_DAY if it can be none.
    "gen_storage": Side("gen", len(Store)),
    # 1 for a generator that is off only because a change has cut it off from all load.
    "gen_tripped": Side("gen", 1),
    # The tonnes that a generator emits for each MWh.
    "gen_co2": Side("gen", 1),
    # The ranges in which the optimum chooses: a branch's ratio and its shift in degrees, and a bus's MVAr at 1 p.u.
    "branch_ranges": Side("branch", 4),
    "bus_ranges": Side("bus", 2),
    # Those that the file offers. They count only once they have been asked for.
    "branch_offered_ranges": Side("branch", 4),
    "bus_offered_ranges": Side("bus", 2),
    # A feeder's bus has the feeder's number, its own number there, and that of the host's bus. Its transformer has a 1.
    "bus_feeder": Side("bus", 3),
    "branch_feeder": Side("branch", 1),
}
LOAD_SIDES = ("bus_current", "bus_admittance")
IS_BATTERY, HAS_NO_DAY = 1, -1
OWN_FIELDS = (
    *TABLES,
    *SIDES,
    "baseMVA",
    "bus_coordinates",
    "bus_partition",
    "rates_current",
    "demand_bids",
    "co2_policy",
    "outage_list",
    "outage_policy",
)
NO_POLICY = (np.inf, 0.0)
# A rating of 0 is no limit, so this one stands for a branch that may carry nothing.
BLOCKED_MVA = 1e-12

# MATPOWER adds these to the optimisation by default, so ignoring them would solve another problem.
USER_TERMS = ("A", "N", "H", "Cw")
EXTENSIONS = {"reserves": "reserve requirements", "if": "interface limits", "softlims": "soft limits"}


@dataclass(frozen=True, eq=False)
class Case:
    """Tables are in the file's units. A table that the file lacks has no rows."""

    name: str
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    dcline: Floats
    dclinecost: Floats
    # Lists of text such as bus_name and genfuel, kept so that a written case has them too.
    texts: Mapping[str, list[str]] = field(default_factory=dict)
    # Longitude and latitude for each bus row; NaN where unknown.
    coordinates: Floats | None = None
    # A partition for each bus row, used unless another is asked for.
    partition: Floats | None = None
    sides: Mapping[str, Floats] = field(default_factory=dict)  # those of SIDES that hold anything
    # Whether a rating limits the current, as MVA at 1 p.u., and not the apparent power: for all branches, or by row.
    rates_current: bool | Mask = False
    notes: tuple[str, ...] = ()
    day: Day = Day()
    bids: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # the bus, the most MW and the $/MWh of each
    co2_policy: tuple[float, float] = NO_POLICY  # the cap in t over all snapshots, and the price in $/t
    security: Security | None = None
    added: tuple[int, int, int] = (0, 0, 0)  # how many of the last buses, generators and branches changes have added

    def tables(self) -> dict[str, Floats]:
        """Every table that the case has, under the name that `case_from_fields` reads."""
        tables = {name: table for name in TABLES if len(table := getattr(self, name)) or name == "branch"}
        if self.coordinates is not None:
            tables["bus_coordinates"] = self.coordinates
        if self.partition is not None:
            tables["bus_partition"] = self.partition[:, None]
        tables |= dict(self.sides) | ({"demand_bids": self.bids} if len(self.bids) else {})
        if self.co2_policy != NO_POLICY:
            tables["co2_policy"] = np.array([self.co2_policy])
        if np.any(self.rates_current):
            tables["rates_current"] = np.reshape(self.rates_current, (-1, 1)).astype(float)
        return tables | ({} if self.security is None else self.security.tables())

    def side(self, name: str) -> Floats:
        """A copy of one of SIDES."""
        beside, columns = SIDES[name]
        return self.sides[name].copy() if name in self.sides else np.zeros((len(getattr(self, beside)), columns))

    def with_sides(self, **tables: Floats) -> "Case":
        return replace(self, sides={name: each for name, each in {**self.sides, **tables}.items() if each.any()})

    def in_period(self, period: int) -> "Case":
        """The snapshot of a period, counted from 0. A table that has no profile is the very same one."""
        day = self.day
        tables = {name: day.scaled(name, getattr(self, name), period) for name in TABLES}
        if tables["gen"] is not self.gen:
            tables["gen"][:, Gen.PMIN] = tables["gen"][:, [Gen.PMIN, Gen.PMAX]].min(axis=1)
        sides = {name: day.scaled(name, table, period) for name, table in self.sides.items()}
        storage = day.scaled("storage", day.storage, period)
        return replace(self, **tables, sides=sides, day=Day(storage=storage))  # type: ignore[arg-type]

    def rates_current_at(self, rows: Any) -> Mask:
        return np.broadcast_to(self.rates_current, len(self.branch))[rows]


def case_from_fields(name: str, fields: Mapping[str, Any]) -> Case:
    """Make a case from the fields of a MATPOWER struct or a PYPOWER dict."""
    for required in ("baseMVA", "bus", "gen", "branch"):
        if required not in fields:
            raise InputError(f"The case has no {required}.")
    for term in USER_TERMS:
        if term in fields and np.size(fields[term]) > 0:
            raise InputError(f"The case adds its own constraints or costs (mpc.{term}), which are not supported.")

    bus = numeric_table(fields, "bus", 13)
    if len(bus) == 0:
        raise InputError("The bus table is empty.")
    if len(bus) > MAX_BUSES:
        raise InputError(f"The case has {len(bus):,} buses; the limit is {MAX_BUSES:,}.")

    texts = {key: list(value) for key, value in fields.items() if key.isidentifier() and _is_texts(value)}
    notes = [
        f"The case's {meaning} (mpc.{key}) are ignored, as in MATPOWER unless it is asked."
        for key, meaning in EXTENSIONS.items()
        if key in fields
    ]
    if len(texts.get("bus_name", bus)) != len(bus):
        notes.append(f"The {len(texts.pop('bus_name'))} bus names do not fit the {len(bus)} buses and are ignored.")

    return Case(
        name=name,
        base_mva=_base_mva(fields["baseMVA"]),
        bus=bus,
        gen=_widen(numeric_table(fields, "gen", Gen.PMIN + 1), Gen.APF + 1),
        branch=_widen(numeric_table(fields, "branch", Branch.BR_STATUS + 1), Branch.ANGMAX + 1),
        gencost=numeric_table(fields, "gencost", Cost.COST),
        dcline=numeric_table(fields, "dcline", DcLine.LOSS1 + 1),
        dclinecost=numeric_table(fields, "dclinecost", Cost.COST),
        texts=texts,
        coordinates=_beside(fields, "bus_coordinates", Side("bus", 2)),
        partition=None if (column := _beside(fields, "bus_partition", Side("bus", 1))) is None else column[:, 0],
        sides={name: table for name, side in SIDES.items() if (table := _beside(fields, name, side)) is not None},
        rates_current=_rates_current(fields),
        notes=tuple(notes),
        security=Security.from_tables(
            numeric_table(fields, "outage_list", 2), numeric_table(fields, "outage_policy", 3)
        ),
        bids=numeric_table(fields, "demand_bids", 3),
        co2_policy=next(
            ((cap, price) for cap, price, *_ in numeric_table(fields, "co2_policy", 2).tolist()), NO_POLICY
        ),
    )


def _rates_current(fields: Mapping[str, Any]) -> bool | Mask:
    flags = numeric_table(fields, "rates_current", 1).ravel() != 0
    if flags.all() or not flags.any():
        return bool(flags.any())
    if len(flags) != len(fields["branch"]):
        raise InputError("rates_current needs one number, or one for each branch.")
    return flags


def _base_mva(value: Any) -> float:
    try:
        base = float(np.asarray(value, dtype=float).item())
    except (TypeError, ValueError):
        raise InputError("baseMVA must be one number.") from None
    if not 0 < base < np.inf:
        raise InputError(f"baseMVA must be positive, not {base:g}.")
    return base


def numeric_table(fields: Mapping[str, Any], name: str, columns: int) -> Floats:
    try:
        table = np.array(fields.get(name, []), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"The {name} table must hold numbers in rows of equal length.") from None
    if table.size == 0:
        return np.zeros((0, columns))
    if table.ndim != 2 or table.shape[1] < columns:
        raise InputError(f"The {name} table has {table.shape[1]} columns; it needs at least {columns}.")
    return table


def _widen(table: Floats, columns: int) -> Floats:
    """Version 1 lacks the later columns. Zeros there mean no capability curve and no angle limit."""
    return np.pad(table, ((0, 0), (0, max(columns - table.shape[1], 0))))


def _is_texts(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and all(isinstance(text, str) for text in value)


def _beside(fields: Mapping[str, Any], name: str, side: Side) -> Floats | None:
    if name not in fields:
        return None
    table, rows = numeric_table(fields, name, side.columns), len(numeric_table(fields, side.beside, 1))
    if table.shape != (rows, side.columns):
        raise InputError(
            f"{name} needs a row of {side.columns} for each of the {rows} rows of the {side.beside} table."
        )
    return table
