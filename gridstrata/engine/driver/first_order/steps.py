"""Run a first-order scheme's function step by step, and measure each step. Nothing that it does is trusted."""

import linecache
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...agents.agent import AgentError
from ...agents.pool import AgentPool
from ...agents.sharing import Sharing
from ...problem.scales import Scales
from ..frames import Frame, Start, Step
from ..options import Definition, Options
from ..verdict import Stop
from .agents import Agents, SchemeError, Solve, checked_entries
from .communication import Communication

RhoRule = Callable[[float, float], float]  # from the primal and the dual residual to a factor on ρ
PACKAGE = str(Path(__file__).parents[3])


def first_order_steps(
    scheme: Definition,
    pool: AgentPool,
    start: Start,
    rho: float,
    rho_rule: RhoRule,
    upcoming: Callable[[], tuple[int, Options]],
) -> Iterator[Step]:
    """`upcoming` gives the next step's number, and the options as the user's orders have left them."""
    lifted, options = pool.lifted, upcoming()[1]
    sharing, scales = lifted.sharing(pool.spec.share), lifted.scales
    first = start.targets[lifted.coupling.target], start.prices
    rule: NodesRule | FlowsRule
    if pool.spec.share == "flows":
        first = sharing.average(sharing.matrix @ first[0]), sharing.prices_from(start.prices)
        rule = FlowsRule(sharing, scales)
    else:
        rule = NodesRule(sharing, scales, options.epsilon or scales.tolerances.epsilon, first[0])

    communication, solves, logged = Communication(sharing), list[Solve](), dict[str, float]()
    agents = Agents(pool, communication, first, rho, solves.append, logged)
    steps = scheme.function(agents, **options.parameters)
    while True:
        communication.begin_step(*upcoming())
        pool.rebalance()
        if (pair := _next_pair(scheme, steps, len(sharing.value))) is None:
            return
        if not solves:
            raise SchemeError(f"The scheme {scheme.name} yielded a step in which it did not call agents.solve.")
        step = rule.measure(solves[-1], *pair)
        solves.clear()
        yield replace(
            step, stop=None if scheme.stops_itself else step.stop, traffic=communication.traffic, logged=dict(logged)
        )
        logged.clear()
        agents.rho *= rho_rule(*excesses(step))


def _next_pair(scheme: Definition, steps: Any, size: int) -> tuple[Floats, Floats] | None:
    try:
        pair = next(steps)
    except StopIteration:
        if scheme.stops_itself:
            return None
        raise SchemeError(
            f"The scheme {scheme.name} returned before the stopping rule held. It must yield until the driver stops it."
        ) from None
    except AgentError:
        raise
    except (Exception, SystemExit) as error:
        raise SchemeError(_explained(scheme, error)) from None

    where = f"that {scheme.name} yielded at line {steps.gi_frame.f_lineno}"
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise SchemeError(f"The {type(pair).__name__} {where} is not a pair of targets and prices.")
    return checked_entries(pair[0], size, f"The targets {where}"), checked_entries(pair[1], size, f"The prices {where}")


def _explained(scheme: Definition, error: BaseException) -> str:
    """One sentence, then the traceback without the engine's own frames."""
    file = scheme.function.__code__.co_filename
    if scheme.source:
        linecache.cache[file] = (0, None, list(scheme.source), file)
    frames = [each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(PACKAGE)]
    said = str(error) if isinstance(error, SchemeError) else f"{type(error).__name__}: {error}"
    lines = [each.lineno for each in frames if each.filename == file]
    if not lines:
        return f"The scheme {scheme.name} failed. {said}"
    trace = "".join(traceback.format_list(frames))
    sentence = f"The scheme {scheme.name} failed at line {lines[-1]}. {said}"
    return f"{sentence}\nTraceback (most recent call last):\n{trace}{said}"


LEAST_PRICE = 1e-3  # of the typical one. It decides only where nothing is worth trading, and every price is rounding
STILL_STEPS, STILL_SHARE = 10, 0.1


def cancelling(sharing: Sharing, solve: Solve, scales: Scales) -> tuple[Floats, float, float, bool]:
    """The prices λ that the agents acted on, the norm of their means, its tolerance, and whether they cancel."""
    acted_on = solve.prices + solve.rho * (solve.values - solve.targets)
    least = (
        LEAST_PRICE
        * scales.price
        * scales.tolerances.price_share(scales.turnover)
        / scales.tolerances.price_share(_cost(solve))
    )
    left_over, allowed = scales.tolerances.uncancelled(sharing.average(acted_on), acted_on, _cost(solve), least)
    return acted_on, left_over, allowed, left_over < allowed


class NodesRule:
    """The paper's rule (32). Where holders' targets differ, their mean counts."""

    def __init__(self, sharing: Sharing, scales: Scales, epsilon: float, targets: Floats) -> None:
        self.sharing, self.scales, self.epsilon = sharing, scales, epsilon
        self.targets = self._agreed(targets)

    def measure(self, solve: Solve, targets: Floats, prices: Floats) -> Step:
        coupling, copies, rho = self.sharing.coupling, solve.values, _typical(solve)
        previous, self.targets = self.targets, self._agreed(targets)
        mismatch = copies - self.targets[coupling.target]

        # (16): the residuals.
        each_rho = self.sharing.mean(solve.rho) / rho if isinstance(solve.rho, np.ndarray) and rho else 1.0
        primal = float(norm(mismatch))
        dual = float(rho * norm(each_rho * (self.targets - previous)))

        # (33), applied to the objective divided by ρ.
        states = np.sqrt(sum(reply.state_size for reply in solve.replies))
        primal_tolerance = self.epsilon * float(np.sqrt(coupling.node_copies) + states)
        dual_tolerance = self.epsilon * float(rho * np.sqrt(coupling.nodes_held) + norm(prices))

        return Step(
            solve.replies,
            copies,
            self.targets,
            prices,
            augmented_lagrangian=float(_cost(solve) + (prices + solve.rho / 2 * mismatch) @ mismatch),
            stop=Stop.RULE if primal < primal_tolerance and dual < dual_tolerance else None,
            prices_cancel=cancelling(self.sharing, solve, self.scales)[-1],
            primal_residual=primal,
            primal_tolerance=primal_tolerance,
            dual_residual=dual,
            dual_tolerance=dual_tolerance,
            rho=rho,
        )

    def _agreed(self, targets: Floats) -> Floats:
        """Taken around the owner's entry, the mean of equal entries is that entry to the last digit."""
        coupling = self.sharing.coupling
        owners = coupling.total(np.where(coupling.is_owner, targets, 0.0))
        return owners + coupling.average(targets - owners[coupling.target])


class FlowsRule:
    """The run ends when it is solved, or when it balances and has stopped moving."""

    def __init__(self, sharing: Sharing, scales: Scales) -> None:
        self.sharing, self.scales = sharing, scales
        self._recent: deque[Floats] = deque(maxlen=STILL_STEPS + 1)

    def measure(self, solve: Solve, targets: Floats, prices: Floats) -> Step:
        sharing, coupling = self.sharing, self.sharing.coupling
        acted_on, left_over, allowed, cancel = cancelling(sharing, solve, self.scales)

        # Under ADMM at the usual ρ, prices fail to cancel by ρ times the move. Far less than that is standing still.
        self._recent.append(solve.values)
        moved = max(float(norm(solve.values - earlier)) for earlier in self._recent)
        is_still = len(self._recent) > STILL_STEPS and self.scales.flows_rho * moved < STILL_SHARE * allowed

        # A frame is in terms of the coupling nodes, whatever is shared.
        copies = np.concatenate([reply.copies for reply in solve.replies])
        means, copy_prices = coupling.average(copies), sharing.matrix.T @ acted_on
        gaps = solve.values - sharing.average(solve.values)
        return Step(
            solve.replies,
            copies,
            means,
            copy_prices - coupling.average(copy_prices)[coupling.target],
            augmented_lagrangian=float(_cost(solve) + (acted_on + solve.rho / 2 * gaps) @ gaps),
            stop=Stop.STILL if is_still else Stop.SETTLED if cancel else None,
            prices_cancel=cancel,
            primal_residual=float(norm(copies - means[coupling.target])),
            dual_residual=left_over,
            dual_tolerance=allowed,
            rho=_typical(solve),
        )


def excesses(step: Step | Frame) -> tuple[float, float]:
    """The residuals as multiples of their tolerances."""
    primal = step.primal_residual / (step.primal_tolerance or np.inf)
    return primal, step.dual_residual / (step.dual_tolerance or np.inf)


def _cost(solve: Solve) -> float:
    return sum(reply.cost for reply in solve.replies)


def _typical(solve: Solve) -> float:
    return float(np.mean(solve.rho)) if np.size(solve.rho) else 0.0
