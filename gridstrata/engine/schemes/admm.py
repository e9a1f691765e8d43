"""ADMM on the coupling nodes: the loop of the paper's Algorithm 1.

`decentralized` runs it from a flat start and `hierarchical` from the coarse solution.
"""

from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from ..agents.coupling import Coupling
from ..agents.messages import Agents
from ..driver.rho_rules import Steering
from ..driver.step import Start, Step


def admm(
    agents: Agents, coupling: Coupling, start: Start, rho: float, epsilon: float, steer: Steering
) -> Iterator[Step]:
    targets, prices = start.targets, start.prices
    split, of_copy = coupling.by_partition, coupling.target

    while True:
        # (10): every partition solves its own problem, in parallel.
        replies = agents.ask("solve", split(targets[of_copy]), split(prices), rho=rho)
        copies = np.concatenate([reply.shared for reply in replies])

        # (13) and (14): targets move to the average, and prices by what is left over.
        previous, targets = targets, coupling.average(copies)
        mismatch = copies - targets[of_copy]
        prices = prices + rho * mismatch

        # (16): the residuals.
        primal = float(norm(mismatch))
        dual = float(rho * norm(targets - previous))

        # (33), applied to the objective divided by ρ.
        states = np.sqrt(sum(reply.state_size for reply in replies))
        primal_tolerance = epsilon * float(np.sqrt(coupling.node_copies) + states)
        dual_tolerance = epsilon * float(rho * np.sqrt(coupling.nodes_held) + norm(prices))

        cost = sum(reply.cost for reply in replies)
        yield Step(
            replies,
            copies,
            targets,
            prices,
            augmented_lagrangian=float(cost + prices @ mismatch + rho / 2 * primal**2),
            converged=primal < primal_tolerance and dual < dual_tolerance,  # (32)
            primal_residual=primal,
            primal_tolerance=primal_tolerance,
            dual_residual=dual,
            dual_tolerance=dual_tolerance,
            rho=rho,
        )
        rho *= steer(primal / primal_tolerance, dual / dual_tolerance)
