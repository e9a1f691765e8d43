"""A bus's price, or what a line's limits cost, in a sentence."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine.driver.verdict import Status
from ..network.elements.branch import branch_ends
from ..network.errors import InputError, amount, listed
from ..network.network import Network
from ..runs.record.record import Record
from ..runs.results.broken_limits import broken_limits
from ..runs.results.limits import Binding, binding_limits
from ..runs.results.price_split import price_split
from ..runs.results.steps import PowerResults
from ..runs.results.tables import results_of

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
    if record.setup.is_power_flow:
        return _broken_at(record, network, node, far_node, snapshot)
    try:
        is_bus = far_node < 0
        found = _of_bus(record, network, node, snapshot) if is_bus else _of_line(record, network, (node, far_node))
    except InputError as error:
        return Explanation(str(error))
    found = replace(found, words=f"{_chosen(record, network, node, far_node, snapshot)} {found.words}".strip())
    return found if record.status is Status.SOLVED else replace(found, words=f"{NOT_FINAL} {found.words}")


def _broken_at(record: Record, network: Network, node: int, far_node: int, snapshot: int) -> Explanation:
    own: dict[str, Any] = {"branch": np.flatnonzero(np.isin(branch_ends(network), (node, far_node)).all(axis=1)) + 1}
    if far_node < 0:
        own = {
            "bus": network.buses.number[[node]],
            "generator": network.generators.row[network.generators.bus == node] + 1,
        }
    results = results_of(record, None, snapshot)
    assert isinstance(results, PowerResults)
    sentences = [
        f"{each['element'].capitalize()} {number} is at {actual:,.4g} {each['unit']}, beyond its limit of {value:,.4g}."
        for each in broken_limits(results.network, results.solution)
        for number, value, actual in zip(each["number"], each["value"], each["actual"], strict=True)
        if number in own.get(each["element"], ())
    ]
    return Explanation(" ".join(sentences) or f"No limit is broken here{network.snapshots.when(snapshot)}.")


def _chosen(record: Record, network: Network, node: int, far_node: int, snapshot: int) -> str:
    """What the optimum has made of the controls and the bids here."""
    results, controls, base = results_of(record, None, snapshot), network.controls, network.base_mva
    assert isinstance(results, PowerResults)
    solution, branches = results.solution, network.branches
    if far_node < 0:
        parts = [f"a shunt of {base * solution.susceptance[node]:z,.1f} MVAr"] * (node in controls.shunts.at)
        bids = np.flatnonzero(network.bids.bus == node)
        parts += [f"{base * solution.served[at]:z,.1f} MW for bid {network.bids.row[at] + 1}" for at in bids]
    else:
        own = np.flatnonzero(np.isin([branches.from_bus, branches.to_bus], (node, far_node)).all(axis=0))
        parts = [f"a ratio of {solution.ratio[at]:.3f}" for at in np.intersect1d(own, controls.ratios.at)]
        shifts = np.degrees(solution.shift[np.intersect1d(own, controls.shifts.at)])
        parts += [f"a shift of {each:z.2f} degrees" for each in shifts]
    return f"This run has {' and '.join(parts)}{network.snapshots.when(snapshot)}." if parts else ""


def _of_bus(record: Record, network: Network, node: int, snapshot: int) -> Explanation:
    split = price_split(record, network.graph.ids[node], network.snapshots.number(snapshot))
    limits = split.iloc[2:-1][lambda terms: terms.abs() >= 0.005].head(MOST_LIMITS)
    terms = {**split.iloc[:2], **limits}
    if abs(rest := split.sum() - sum(terms.values())) >= 0.005:
        terms["the rest"] = rest
    here, total = f"here{network.snapshots.when(snapshot)}", f"{split.sum():z,.2f}"
    price = f"MW {here} needs {total} MW" if network.is_costless else f"MWh {here} costs {total} $"
    bus = split.attrs.get("host_bus")
    source = (
        f"for energy at the reference bus {split.attrs['reference_bus']}" if bus is None else f"at the host's bus {bus}"
    )
    words = f"One more {price}: {split.iloc[0]:z,.2f} {source}, {split['losses']:+z,.2f} for losses"
    largest = [f", and {each:+z,.2f} for the largest limit, {name}." for name, each in limits.items()]
    words += largest[0] if largest else ". No limit moves it."
    elements = {each.name: (each.element, each.number) for each in binding_limits(record)}
    named = [elements[name] for name in limits.index if name in elements]
    return Explanation(words, {name: float(each) for name, each in terms.items()}, named)


def _of_line(record: Record, network: Network, ends: tuple[int, int]) -> Explanation:
    """A limit holds in every snapshot, so what it costs is that of them all."""
    own, snapshots = np.flatnonzero(np.isin(branch_ends(network), ends).all(axis=1)), network.snapshots
    found = defaultdict[tuple[int, str, str, str], list[Binding]](list)
    for each in (each for each in binding_limits(record) if each.element == "branch" and each.number - 1 in own):
        found[each.number, each.limit, each.limit_unit, f" after the loss of {each.outage}" * bool(each.outage)].append(
            each
        )
    sentences = [f"Branch {row + 1} is off, and carries nothing." for row in np.setdiff1d(own, network.branches.row)]
    for (number, limit, unit, after), binding in found.items():
        numbers = sorted({each.snapshot + 1 for each in binding})
        when = snapshots.words(f" in {snapshots.word}{'s' * (len(numbers) > 1)} {listed(numbers, 8)}")
        saving = f"{amount(sum(each.shadow_price for each in binding))} {record.terms.cost_unit}"
        saving += snapshots.words(" in all")
        more = unit if limit == "rating" else f"{unit} of range"
        sentences.append(f"Branch {number} is at its {limit}{after}{when}. One more {more} would save {saving}.")
    if not found and len(sentences) < len(own):
        ever = snapshots.words(f" in any {snapshots.word}")
        sentences.append(f"No limit binds here{ever}, so a higher rating would save nothing.")
    return Explanation(" ".join(sentences))
