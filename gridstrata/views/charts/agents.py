"""Charts of what the agents do: the copies of one node, every node's mismatch, and each rank's work."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from ...network.arrays import Indices
from ...runs.record.record import Record
from ...runs.results.tables import mismatch_in
from ..palette import ALARM, MORE_RUNS, PARTITIONS, MismatchScale, Theme, ramp
from ..scene import Scene
from .chart import Bars, Chart, Line

MOST_QUANTITIES, MOST_ROWS, MOST_BARS = 2, 400, 4000


def holder_colours(scene: Scene, holders: Indices) -> list[str]:
    """Each holder's colour on the map, unless another of these has it too."""
    colours: dict[int, str] = {}
    for holder in dict.fromkeys(holders.tolist()):
        own = PARTITIONS[scene.partition_colour[scene.hierarchy.partition_of_agent[holder]]]
        colours[holder] = MORE_RUNS[len(colours) % len(MORE_RUNS)] if own in colours.values() else own
    return [colours[holder] for holder in holders.tolist()]


def copies_and_prices(record: Record, scene: Scene, copies: Indices, theme: Theme) -> Iterator[Chart]:
    """For each shared quantity of a node: its copies with their target, and then their prices."""
    frames, coupling = record.frames.copy(), record.setup.coupling
    steps, colours = np.arange(len(frames)), holder_colours(scene, coupling.holder[copies])
    for target in np.unique(coupling.target[copies])[:MOST_QUANTITIES]:
        name, unit, factor = astuple(record.terms.quantities[record.setup.variable_kind[coupling.variable[target]]])
        values, prices = [], []
        for copy, colour in zip(copies, colours, strict=True):
            if coupling.target[copy] == target:
                look = colour, scene.hierarchy.agent_name(coupling.holder[copy])
                values.append(Line(steps, [factor * frame.copies[copy] for frame in frames], *look))
                prices.append(Line(steps, [frame.prices[copy] / factor for frame in frames], *look))
        per = unit.replace("degrees", "degree") or "unit"
        aim = Line(steps, [factor * frame.targets[target] for frame in frames], theme.ink, is_guide=True)
        yield Chart(f"Copies of {name}{unit and f' ({unit})'}  ┄ target", "", [*values, aim])
        yield Chart(f"Their prices ({record.terms.cost_unit} per {per})", "step", prices)


def every_mismatch(record: Record, scale: MismatchScale, theme: Theme) -> Chart:
    """Rows are in partition order. Where there are too many, each shows the worst of its nodes, and names the first."""
    hierarchy, terms = record.setup.hierarchy, record.terms
    order = np.argsort(hierarchy.partition_of[hierarchy.coupling], kind="stable")
    mismatch = np.array([mismatch_in(record, frame)[order] if len(order) else [0.0] for frame in record.frames[1:]]).T
    rows = np.unique(np.linspace(0, len(mismatch), MOST_ROWS, endpoint=False).astype(int))
    shares = scale.shares(np.maximum.reduceat(mismatch, rows))
    cells = ramp(theme.mismatch, shares.ravel()).reshape(*shares.shape, 3)
    names = [f"{terms.node} {node}" for node in np.array(hierarchy.coupling_nodes)[order][rows[: len(order)]]]
    title = f"Mismatch of each coupling node{record.snapshots.when(None)}"
    return Chart(title, "step", cells=cells, bar=scale.bar(terms.mismatch_unit, theme), y_names=names)


def work_of_ranks(record: Record, scene: Scene, theme: Theme) -> tuple[Chart, float]:
    """With the share of their time for which they wait. The supervisor is drawn first in each step, on rank 0."""
    partitions, rows = scene.hierarchy.partitions, []
    frames = record.frames[-max(MOST_BARS // max(scene.hierarchy.agents, len(record.frames[-1].ranks)), 1) :]
    for frame in frames:
        began = frame.seconds - frame.step_seconds
        rows.append((-1, 0, began, began + frame.supervisor_seconds))
        clocks = dict.fromkeys(frame.ranks.tolist(), began + frame.supervisor_seconds)
        for agent, (rank, seconds) in enumerate(zip(frame.ranks.tolist(), frame.solve_seconds, strict=True)):
            who = scene.hierarchy.partition_of_agent[agent] if agent < scene.hierarchy.agents else partitions
            rows.append((who, rank, clocks[rank], clocks[rank] + seconds))
            clocks[rank] += seconds
    whose, rank, left, right = np.array(rows).T
    bars = []
    for k, colour in enumerate([theme.ink, *(PARTITIONS[each] for each in scene.partition_colour)], -1):
        label, own = "supervisor" if k < 0 else f"P{k + 1}" if partitions <= len(PARTITIONS) else "", whose == k
        bars.append(Bars(left[own], right[own], rank[own] + 0.6, rank[own] + 1.4, colour, label))
    if (own := whose == partitions).any():
        bars.append(Bars(left[own], right[own], rank[own] + 0.6, rank[own] + 1.4, ALARM, "outages"))
    names = [f"rank {each}" for each in range(int(rank.max()) + 1)]
    idle = 1 - (right - left).sum() / (len(names) * sum(frame.step_seconds for frame in frames))
    return Chart("Work of each MPI rank", "seconds", bars=bars, y_names=names), max(idle, 0)
