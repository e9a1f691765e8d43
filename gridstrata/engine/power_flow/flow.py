"""One snapshot's power flow: which buses hold what, and how their generators share what is left."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...network.arrays import Complexes, Floats, Indices, Mask
from ...network.elements.controls import SHUNT
from ...network.network import Network
from ...network.solution import Solution, dc_received
from ..formulations.shared.controls import case_settings
from ..formulations.shared.terms import admittances
from ..problem.problem import sums
from .newton import Balances, Newton
from .set_points import SetPoints, sources_of

UNLIMITED = 1e4  # in p.u. It stands for no limit where reactive power is shared out
MARGIN = 1e-7  # in p.u., by which a bus may pass its reactive limits


@dataclass(frozen=True, eq=False)
class Flow:
    solution: Solution
    imbalance: Complexes  # what each bus lacks, in p.u.
    has_converged: bool
    iterations: int


def flow_of(network: Network, set_points: SetPoints, holds_reactive_limits: bool) -> Flow:
    """A bus whose sources reach their reactive limits then holds those, and no voltage. The reference keeps its own."""
    held, buses, size = set_points.held, network.buses, len(network.buses.row)
    assert held.angle is not None
    at, low, high = sources_of(network)
    has_holder = np.bincount(at, set_points.holds_voltage, size) > 0
    is_slack = _slack_buses(network, has_holder)
    holds, is_regulated = set_points.holds_voltage | (is_slack & ~has_holder)[at], is_slack | has_holder
    reactive = np.append(held.generation.imag, held.dc_reactive)
    low, high = np.where(holds, low, reactive), np.where(holds, high, reactive)
    balances, angle, voltage, iterations = _balances(network, held), held.angle, held.magnitudes, 0
    while True:
        newton = Newton(replace(balances, fixed=balances.fixed - 1j * sums(at, reactive, size)), is_slack, is_regulated)
        found = newton.solve(angle, voltage, is_damped=False)
        if not found[2]:
            # The case's own voltages may be a poor start. Damped steps also end nearer to a network that has no flow.
            found = newton.solve(np.where(is_slack, angle, buses.angle), np.where(is_regulated, voltage, 1.0), True)
        (angle, voltage, has_converged), iterations = found, iterations + newton.iterations
        lacking = newton.balances.drawn(angle, voltage)
        wanted = sums(at, reactive, size) + lacking.imag
        reactive = np.where(is_regulated[at], _shared(wanted, at, low, high, holds), reactive)
        is_beyond = (wanted > sums(at, high, size) + MARGIN) | (wanted < sums(at, low, size) - MARGIN)
        if not (holds_reactive_limits and has_converged and (is_beyond := is_beyond & is_regulated & ~is_slack).any()):
            break
        reactive, is_regulated = np.where(is_beyond[at], reactive.clip(low, high), reactive), is_regulated & ~is_beyond

    # The first generator at a slack bus takes up the rest.
    generators, active = network.generators, held.generation.real.copy()
    supplied, first = np.unique(generators.bus, return_index=True)
    active[first] += (lacking.real * is_slack)[supplied]
    lacking -= sums(generators.bus, active - held.generation.real, size)
    lacking.imag[is_regulated & (np.bincount(at, minlength=size) > 0)] = 0
    values = {
        "generation": active + 1j * reactive[: len(active)],
        "dc_reactive": reactive[len(active) :].reshape(2, -1),
    }
    return Flow(replace(held, **values, angle=angle, voltage=voltage), lacking, has_converged, iterations)  # type: ignore[arg-type]


def _slack_buses(network: Network, is_regulated: Mask) -> Mask:
    """The reference buses that have a generator. An island with none has its first bus that holds a voltage."""
    buses = network.buses
    has_generator = np.bincount(network.generators.bus, minlength=len(buses.row)) > 0
    is_slack = buses.is_reference & has_generator
    best_first = np.lexsort((~is_regulated, ~has_generator, ~is_slack))
    is_slack[best_first[np.unique(buses.island[best_first], return_index=True)[1]]] = True
    return is_slack


def _balances(network: Network, held: Solution) -> Balances:
    """With all that is held, but for the sources' reactive power."""
    buses, branches, lines, size = network.buses, network.branches, network.dc_lines, len(network.buses.row)
    own, mutual = admittances(replace(branches, tap=held.tap))
    near, far, every = (
        np.append(branches.from_bus, branches.to_bus),
        np.append(branches.to_bus, branches.from_bus),
        np.arange(size),
    )
    shunt = buses.shunt + 1j * (held.susceptance - case_settings(network)[SHUNT])
    entries = np.concatenate([near, near, every]), np.concatenate([near, far, every])
    admittance = sparse.csr_array((np.concatenate([own.ravel(), mutual.ravel(), shunt]), entries), shape=(size, size))
    taken = (
        (network.generators.bus, -held.generation.real),
        (lines.from_bus, held.dc_sent),
        (lines.to_bus, -dc_received(network, held)),
        (network.batteries.bus, held.battery[0] - held.battery[1]),
        (network.bids.bus, held.served),
    )
    return Balances(admittance, buses.current, buses.net_load + sum(sums(at, power, size) for at, power in taken))


def _shared(wanted: Floats, at: Indices, low: Floats, high: Floats, holds: Mask) -> Floats:
    """The sources at a bus stand at the same share of their ranges. Without any, those that hold it share alike."""
    low, high, size = low.clip(-UNLIMITED, UNLIMITED), high.clip(-UNLIMITED, UNLIMITED), len(wanted)
    weight = np.where(sums(at, high - low, size)[at] > 0, high - low, holds)
    return low + (wanted - sums(at, low, size))[at] * weight / sums(at, weight, size)[at]
