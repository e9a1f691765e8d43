"""Damped Newton steps on targets and prices together.

It works with costs divided by ρ, so `prices` here are the paper's y/ρ. Of the partitions it knows only what their
agents report: shared values, how those would respond, and a few single numbers.
"""

from collections.abc import Iterator

import numpy as np

from ...driver.frames import Step
from ..registry import built_in
from .agent import BarrierAgent, Supervised
from .controls import Barrier, Penalty, StepLength
from .direction import DampedNewton, Move, admm_move
from .method import Newton, measured


@built_in(method=Newton(), share="flows")
def newton(agents: Supervised) -> Iterator[Step]:
    """Newton steps on targets and prices, to the true optimum."""
    sharing, rho = agents.sharing, agents.penalty * agents.scales.flows_rho
    targets = sharing.average(sharing.matrix @ agents.start.targets[sharing.coupling.target])
    prices = sharing.prices_from(agents.start.prices) / rho

    barrier = Barrier(agents.scales, agents.barrier_weight)  # μ: how far the agents keep from their limits
    penalty = Penalty(agents.penalty)  # ρ: rises when an agent is about to lose its convexity
    length = StepLength()  # α: how far the linearised agents are trusted
    damped = DampedNewton(agents)  # τ: the least damping that gives a step of descent
    move: Move | None = None

    while True:
        # Every agent solves its own problem, and says how its shared values would respond.
        given = zip(sharing.by_partition(targets), sharing.by_partition(prices), strict=True)
        orders = [(z, u, barrier.weight, penalty.factor, barrier.is_early) for z, u in given]
        agents.rebalance()
        responses = agents.ask(BarrierAgent.respond, orders)
        gaps = np.concatenate([response.reply.shared for response in responses]) - targets
        barrier.observe(responses)
        yield measured(agents, responses, gaps, prices, penalty.factor, barrier, move)

        # The supervisor finds the move that would close the gaps and make the prices cancel.
        if move is None:
            barrier.begin(gaps)
        if move is None and not barrier.is_warm:
            move = admm_move(sharing, gaps)
        else:
            change = barrier.change_after(move) if move else 0.0
            length.observe(gaps, prices, barrier.limits, change)
            move = damped.move(responses, gaps, change, move, length.longest)
            barrier.weight += move.length * change

        targets = targets + move.length * move.targets
        prices = (prices + move.length * move.prices) / penalty.rise(responses)
