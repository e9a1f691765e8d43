"""A power flow as a run of one step, which has no costs and no prices."""

import io
import time
from dataclasses import fields, replace
from os import PathLike
from typing import Any

import numpy as np

from ..engine.driver.frames import Frame, Iterate
from ..engine.driver.options import Options
from ..engine.driver.verdict import Ending, Status
from ..engine.formulations.shared.formulation import formulation_named
from ..engine.formulations.shared.systems import statement_of
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.power_flow.flow import Flow, flow_of
from ..engine.power_flow.set_points import SetPoints, dispatched, own_set_points
from ..layouts.layout import lay_out
from ..network.elements.rows import share_their_rows
from ..network.errors import InputError, amount, counted, listed, warn
from ..network.fields import check_flag
from ..network.network import Network
from .loading import load
from .record import archive
from .record.record import Record
from .record.setup import Setup
from .record.writer import RecordWriter
from .results.broken_limits import broken_words
from .results.tables import power_results
from .run import Run
from .solving import as_run
from .warm_start import moved_to

SCHEME = "power flow"
BALANCED_MVA = 1e-3  # An island without a generator may lack this much.


def power_flow(
    network: Any, *, dispatch: Run | str | PathLike[str] | None = None, hold_reactive_limits: bool = False
) -> Run:
    """Solve the AC power flow at the case's set points. The reference bus takes up what is left.

    Limits are not held, and the run's table "limits" lists those that are broken. If it does not converge, the run has
    failed, and a warning names the worst buses.

    Args:
        network: Anything that `load` takes. On a day, each period is solved.
        dispatch: A run on this network before it was changed, or its record. Its generators' outputs and voltages are
            held, with its batteries, bids, DC lines and the controls that it chose.
        hold_reactive_limits: Whether a bus whose generators reach their reactive limits lets its voltage go.
    """
    check_flag("hold_reactive_limits", hold_reactive_limits)
    began, network = time.perf_counter(), network.network if isinstance(network, Hierarchy) else load(network)
    if not isinstance(network, Network):
        raise InputError(f"{network.name} is a model, and only a power network has a power flow.")
    network.case.day.check_has_periods()
    snapshots, earlier = network.each_snapshot(), None if dispatch is None else as_run(dispatch)
    held = _set_points(network, snapshots, earlier)
    with np.errstate(all="ignore"):
        flows = [flow_of(*each, hold_reactive_limits) for each in zip(snapshots, held, strict=True)]

    whole = np.zeros(network.graph.size, dtype=int)
    hierarchy, layout = Hierarchy(network, whole, whole), lay_out(network.graph, whole)
    if earlier is not None:
        layout = moved_to(earlier.hierarchy, earlier.record.setup.layout, network)[1]
    setup = replace(Setup.of(hierarchy, layout, statement_of(network)), is_power_flow=True)
    content, options = io.BytesIO(), Options(scheme=SCHEME, ranks=1)
    writer = RecordWriter(content, content.write(archive.encode("gridstrata", 0, *setup.store(has_positions=False))))
    writer.add_leg(options)
    _add_frames(writer, setup, snapshots, flows, time.perf_counter() - began)
    writer.add_ending(ending := _ending(network, snapshots, flows))
    if ending.status is Status.FAILED:
        warn(ending.reason)
    return Run(Record(content.getvalue(), "of this power flow", setup, has_positions=False), hierarchy, options)


def _set_points(network: Network, snapshots: list[Network], earlier: Run | None) -> list[SetPoints]:
    if earlier is None:
        return [_within_profiles(network, each, own_set_points(each)) for each in snapshots]
    before = earlier.network
    if not isinstance(before, Network) or not share_their_rows(network.case, before.case):
        raise InputError(f"The dispatch must be that of a run on the same case, and it is of {before.name}.")
    if len(before.snapshots) != len(snapshots):
        raise InputError(
            f"The dispatch is for {counted(len(before.snapshots), 'period')}, and the network has {len(snapshots)}."
        )
    if not earlier.status.has_result:
        raise InputError(f"A run that is {earlier.status.words} has no dispatch to hold.")
    results = zip(snapshots, power_results(earlier.record), strict=True)
    return [dispatched(each, own.network, own.solution) for each, own in results]


def _within_profiles(day: Network, snapshot: Network, set_points: SetPoints) -> SetPoints:
    """A generator gives no more than its profile leaves it, so that the sun does not shine at night."""
    power, most = set_points.held.generation, snapshot.generators.p_max
    active = np.where(most < day.generators.p_max, np.minimum(power.real, most), power.real)
    return replace(set_points, held=replace(set_points.held, generation=active + 1j * power.imag))


def _add_frames(
    writer: RecordWriter, setup: Setup, snapshots: list[Network], flows: list[Flow], seconds: float
) -> None:
    """A record begins with a step 0. Here that is the result too."""
    kinds, formulation = setup.variable_kind[: len(setup.variable_kind) // len(flows)], formulation_named("ac")
    x = np.concatenate(
        [formulation.values_of(each, kinds, flow.solution) for each, flow in zip(snapshots, flows, strict=True)]
    )
    errors = np.concatenate([np.append(flow.imbalance.real, flow.imbalance.imag) for flow in flows])
    worst = snapshots[0].base_mva * max(float(np.abs(flow.imbalance).max()) for flow in flows)
    facts: dict[str, Any] = {each.name: np.nan for each in fields(Frame) if each.type in (float, "float")}
    facts |= dict.fromkeys(["mismatch", "copies", "targets", "prices"], np.zeros(0))
    facts |= {
        "scheme": SCHEME,
        "level": 0,
        "worst_imbalance": worst,
        "slack": 0.0,
        "supervisor_seconds": 0.0,
        "coarse_seconds": 0.0,
    }
    for step in (0, 1):
        work: dict[str, Any] = {
            "solve_seconds": np.full(step, seconds),
            "iterations": np.full(step, sum(flow.iterations for flow in flows)),
        }
        times: dict[str, Any] = {"seconds": step * seconds, "step_seconds": step * seconds}
        frame = Frame(**facts | work | times, step=step, event=SCHEME * (not step), ranks=np.zeros(step, dtype=int))
        writer.add_frame(frame, Iterate(x, np.full(len(errors), np.nan), errors, 0 * errors))


def _ending(network: Network, snapshots: list[Network], flows: list[Flow]) -> Ending:
    lacking = network.base_mva * np.abs([flow.imbalance for flow in flows])
    has_converged = all(flow.has_converged for flow in flows)
    if has_converged and lacking.max() <= BALANCED_MVA:
        broken = broken_words([(each, flow.solution) for each, flow in zip(snapshots, flows, strict=True)])
        return Ending(Status.SOLVED, f"Every bus balances at the set points, which need not be an optimum. {broken}")
    worst = np.argsort(-lacking, axis=None, kind="stable")[: min(5, np.count_nonzero(lacking > 1e-3 * lacking.max()))]
    places = listed(
        f"{amount(lacking[snapshot, node])} MVA at bus {network.graph.ids[node]}{network.snapshots.when(int(snapshot))}"
        for snapshot, node in zip(*np.unravel_index(worst, lacking.shape), strict=True)
    )
    cause = "An island has no generator to take up its load" if has_converged else "The power flow does not converge"
    return Ending(Status.FAILED, f"{cause}. The worst imbalances are {places}.")
