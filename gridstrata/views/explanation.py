"""A bus's price, or what a line's limits cost, in a sentence."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..engine.driver.verdict import Status
from ..network.errors import InputError, amount
from ..network.network import Network
from ..runs.record.record import Record
from ..runs.results.limits import binding_limits
from ..runs.results.price_split import price_split

MOST_LIMITS = 3
NOT_FINAL = "The run is not solved, so its prices are not yet those of the optimum."


@dataclass(frozen=True)
class Explanation:
    words: str
    terms: dict[str, float] = field(default_factory=dict)  # in $/MWh; they sum to the price
    named: list[tuple[str, int]] = field(default_factory=list)  # the elements whose limits are named


def explanation(record: Record, node: int, far_node: int, snapshot: int) -> Explanation | None:
    """Of a node, or of the edge to a far node that is not negative."""
    network = record.network
    if not isinstance(network, Network) or record.ending is None:
        return None
    try:
        found = (
            _of_bus(record, network, node, snapshot)
            if far_node < 0
            else _of_line(record, network, node, far_node, snapshot)
        )
    except InputError as error:
        return Explanation(str(error))
    return found if record.status is Status.SOLVED else replace(found, words=f"{NOT_FINAL} {found.words}")


def _of_bus(record: Record, network: Network, node: int, snapshot: int) -> Explanation:
    split = price_split(record, network.graph.ids[node], network.snapshots.number(snapshot))
    limits = split.iloc[2:-1][lambda terms: terms.abs() >= 0.005].head(MOST_LIMITS)
    terms = {**split.iloc[:2], **limits}
    if abs(rest := split.sum() - sum(terms.values())) >= 0.005:
        terms["the rest"] = rest
    price = f"MW here needs {split.sum():z,.2f} MW" if network.is_costless else f"MWh here costs {split.sum():z,.2f} $"
    words = (
        f"One more {price}: {split['energy']:z,.2f} for energy at the reference bus "
        f"{split.attrs['reference_bus']}, {split['losses']:+z,.2f} for losses"
    )
    words += (
        f", and {limits.iloc[0]:+z,.2f} for the largest limit, {limits.index[0]}."
        if len(limits)
        else ". No limit moves it."
    )
    elements = {each.name: (each.element, each.number) for each in binding_limits(record)}
    named = [elements[name] for name in limits.index if name in elements]
    return Explanation(words, terms, named)


def _of_line(record: Record, network: Network, node: int, far_node: int, snapshot: int) -> Explanation:
    branches, savings = network.branches, dict[tuple[int, str, str], float]()
    own = branches.row[np.isin([branches.from_bus, branches.to_bus], (node, far_node)).all(axis=0)] + 1
    for each in binding_limits(record):
        if each.element == "branch" and each.number in own and each.snapshot == snapshot:
            key = each.number, each.limit, each.limit_unit
            savings[key] = savings.get(key, 0.0) + each.shadow_price
    sentences = [
        f"Branch {number} is at its {limit}. One more {unit} would save {amount(saving)} {record.terms.cost_unit}."
        for (number, limit, unit), saving in savings.items()
    ]
    return Explanation(" ".join(sentences) or "No limit binds here, so a higher rating would save nothing.")
