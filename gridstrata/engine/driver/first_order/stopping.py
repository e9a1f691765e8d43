"""The driver's measures of a first-order step, from what the scheme yielded and what it last passed to `solve`."""

from collections import deque

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...agents.sharing import Sharing
from ...problem.scales import Scales
from ..frames import Frame
from ..judging.verdict import Stop
from ..step import Step
from .agents import Solve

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
