"""Draw the networks that people make themselves: odd costs, breakers, islands, and several changes at once."""

from dataclasses import dataclass

import numpy as np
from driving import fields_of

import gridstrata as gs
from gridstrata.network.columns import Branch, Bus, Gen

PUBLISHED = ("case5_pjm", "case14_ieee", "case24_ieee_rts", "case30_ieee", "case39_epri", "case57_ieee")
COST_COLUMNS = 12


@dataclass(frozen=True)
class Draw:
    before: gs.Network
    after: gs.Network  # with the changes
    partitions: int
    is_warm: bool  # whether the run starts from one on `before`


def draw(seed):
    chance = np.random.default_rng(seed)
    kind = chance.choice(["mesh", "feeder", "published"], p=[0.45, 0.2, 0.35])
    fields = fields_of(str(chance.choice(PUBLISHED))) if kind == "published" else made(chance, kind == "feeder")
    fields["gencost"] = np.pad(fields["gencost"], ((0, 0), (0, COST_COLUMNS - fields["gencost"].shape[1])))
    for trait, odds in ((_odd_costs, 0.7), (_reserve, 0.4), (_breakers, 0.35), (_island, 0.3), (_currency, 0.2)):
        if chance.random() < odds:
            trait(chance, fields)
    if chance.random() < 0.2:
        _rebase(fields, float(chance.choice([1, 10, 1000])))

    before = after = gs.load(fields)
    for _ in range(chance.integers(4)):
        after = _changed(chance, after)
    partitions = min(int(chance.integers(2, 5)), len(after.buses.row) // 2, len(before.buses.row) // 2)
    return Draw(before, after, partitions, after is not before and chance.random() < 0.6)


def _bus(number, load=0.0, kind=1):
    return [number, kind, load, 0.3 * load, 0, 0, 1, 1, 0, 110, 1, 1.07, 0.93]


def _generator(bus, least, most):
    return [bus, 0, 0, 0.6 * most, -0.4 * most, 1, 100, 1, most, least, *[0] * 11]


def _line(tail, head, resistance, reactance, charging=0.0, rating=0.0):
    return [tail, head, resistance, reactance, charging, rating, 0, 0, 0, 0, 1, -360, 360]


def _cost(model, *numbers):
    return [model, 0, 0, len(numbers) // (3 - model), *numbers, *[0] * (COST_COLUMNS - 4 - len(numbers))]


def _add(fields, **rows):
    for name, row in rows.items():
        table = fields[name]
        fields[name] = np.vstack([table, np.pad(row, (0, max(table.shape[1] - len(row), 0)))[: table.shape[1]]])


def made(chance, is_feeder, most_buses=40):
    size, unit = int(chance.integers(8, most_buses)), 0.003 if is_feeder else 1.0
    loads = unit * chance.uniform(5, 50, size) * (chance.random(size) < 0.8)
    links = [(bus, max(bus - int(chance.integers(1, 4)), 1)) for bus in range(2, size + 1)]
    links += [] if is_feeder else [tuple(chance.choice(size, 2, replace=False) + 1) for _ in range(size // 2)]
    lines = []
    for tail, head in links:
        reactance = chance.uniform(0.003, 0.012) if is_feeder else chance.uniform(0.02, 0.12)
        rating = 0 if is_feeder or chance.random() < 0.4 else chance.uniform(90, 300)
        lines.append(_line(tail, head, reactance * (1.5 if is_feeder else 0.15), reactance, 0.02 * unit, rating))

    count, total = max(size // 5, 2), loads.sum()
    at = [1, *(chance.choice(size - 1, count - 1, replace=False) + 2)]
    sizes = total * chance.uniform(1.2, 2.6, count) / count
    plants = [_generator(bus, 0.1 * most * (chance.random() < 0.2), most) for bus, most in zip(at, sizes, strict=True)]
    if is_feeder:
        plants[0] = _generator(1, -3 * total, 3 * total)
    costs = [_cost(2, chance.uniform(0, 10) / plant[Gen.PMAX], chance.uniform(10, 50), 0) for plant in plants]
    tables = [_bus(bus + 1, load, 3 if bus == 0 else 1) for bus, load in enumerate(loads)], plants, lines, costs
    named = zip(("bus", "gen", "branch", "gencost"), tables, strict=True)
    return {"version": "2", "baseMVA": 10.0 if is_feeder else 100.0} | {name: np.array(each) for name, each in named}


def _odd_costs(chance, fields):
    """All generators get one shape, or each its own. A schedule is near the dispatch that would meet the load."""
    shapes = ["linear", "steps", "v", "squared", "cubic", "free", "constant", "subsidised"]
    common = chance.choice(shapes[:4]) if chance.random() < 0.5 else None
    share = min(fields["bus"][:, Bus.PD].sum() / fields["gen"][:, Gen.PMAX].sum(), 0.9)
    for row, (least, most) in enumerate(fields["gen"][:, [Gen.PMIN, Gen.PMAX]]):
        if most <= least:
            continue
        price, span = 10 ** chance.uniform(0, 2.3), most - least
        plan = np.clip(share * most * chance.uniform(0.95, 1.1), least + 0.05 * span, most - 0.05 * span)
        dear = price * 10 ** chance.uniform(0.1, 1 if chance.random() < 0.8 else 6)
        knee = price * (plan - least)
        fields["gencost"][row] = {
            "linear": _cost(2, price, 0),
            "steps": _cost(1, least, 0, plan, knee, most, knee + dear * (most - plan)),
            "v": _cost(1, least, knee, plan, 0, most, price * (most - plan)),
            "squared": _cost(2, price / span, -2 * plan * price / span, plan**2 * price / span),
            "cubic": _cost(2, price / span**2 * (least >= 0), 0, price / 3, 0),
            "free": _cost(2, 0, 0),
            "constant": _cost(2, price * span),
            "subsidised": _cost(2, -price / 20, 0),
        }[common or chance.choice(shapes, p=[0.2, 0.15, 0.15, 0.15, 0.1, 0.15, 0.05, 0.05])]


def _reserve(chance, fields):
    most = fields["bus"][:, Bus.PD].sum() * 10 ** chance.uniform(-2, 0.5)
    bus = chance.choice(fields["bus"][:, Bus.BUS_I])
    _add(fields, gen=_generator(bus, 0, most), gencost=_cost(2, 10 ** chance.uniform(3, 9), 0))


def _breakers(chance, fields):
    """Each goes between a line and its bus."""
    for row in chance.choice(len(fields["branch"]), chance.integers(1, 5), replace=False):
        number, bus = fields["bus"][:, Bus.BUS_I].max() + 1, fields["branch"][row, Branch.F_BUS]
        reactance = 0.0 if chance.random() < 0.2 else 10 ** chance.uniform(-13, -6)
        rating = fields["branch"][row, Branch.RATE_A] * chance.choice([0, 1.1])
        _add(
            fields, bus=_bus(number), branch=_line(bus, number, reactance * chance.choice([0, 1]), reactance, 0, rating)
        )
        fields["bus"][-1, Bus.VMAX : Bus.VMIN + 1] = 1.2, 0.8
        fields["branch"][row, Branch.F_BUS] = number


def _island(chance, fields):
    """A generator that is alone, or has a line to a load or to nothing."""
    first, most = fields["bus"][:, Bus.BUS_I].max() + 1, fields["gen"][:, Gen.PMAX].mean()
    _add(fields, bus=_bus(first), gen=_generator(first, 0, most), gencost=_cost(2, 10 ** chance.uniform(0, 4), 0))
    if chance.random() < 0.6:
        reactance = 0.05 * fields["baseMVA"] / most
        line = _line(first, first + 1, 0.2 * reactance, reactance)
        _add(fields, bus=_bus(first + 1, most * chance.choice([0, 0.1, 0.5])), branch=line)


def _currency(chance, fields):
    factor = 10 ** chance.uniform(-4, 5)
    for row in fields["gencost"]:
        row[5 if row[0] == 1 else 4 :: 2 if row[0] == 1 else 1] *= factor


def _rebase(fields, base):
    fields["branch"][:, Branch.BR_R : Branch.BR_X + 1] *= base / fields["baseMVA"]
    fields["branch"][:, Branch.BR_B] /= base / fields["baseMVA"]
    fields["baseMVA"] = base


def _changed(chance, network):
    branch, generator = int(chance.choice(network.branches.row)) + 1, int(chance.choice(network.generators.row)) + 1
    load, (most, least) = network.summary()["load_mw"], network.case.gen[generator - 1, [Gen.PMAX, Gen.PMIN]]
    match chance.integers(6):
        case 0:
            return network.with_load(chance.uniform(0.5, 1.25))
        case 1:
            return network.with_branch(branch, in_service=False)
        case 2:
            return network.with_branch(branch, rating_mva=load * 10 ** chance.uniform(-1.7, -0.5))
        case 3 if len(network.generators.row) > 1:
            return network.with_generator(generator, in_service=False)
        case 4:
            return network.with_generator(generator, max_mw=least + (most - least) * chance.uniform(0.3, 1.5))
    return network.with_generator(generator, cost_scale=float(chance.choice([0, 0.01, 100, 1e4])))
