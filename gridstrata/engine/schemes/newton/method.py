"""What the driver does differently for the Newton supervisor, and that supervisor's step in ADMM's terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...agents.lifted import POOLED, AgentSpec
from ...driver.frames import Frame, Start, Step
from ...driver.method import Method, Stages
from ...driver.starts import COARSE_TERMINATION
from ...driver.verdict import Stop
from ...problem.scales import SMALL_COST, Scales
from ...solver.interior import Termination
from .agent import BarrierAgent, Response, Supervised
from .controls import Barrier
from .direction import HEAVILY_DAMPED, Move

# The steps in which it must halve its imbalance times its barrier weight. A warm start that does not is of no help.
COLD_PATIENCE, WARM_PATIENCE = 40, 12
# It takes only targets from the coarse solution, and begins well inside the limits anyway. A rough solve halves the
# iterations, which is felt from this many nodes on.
ROUGH, ROUGH_FROM = Termination(barrier=1e-3, tolerance=1e-2, acceptable=1e-1), 1_000


class Newton(Method):
    takeover = "refined"
    chooses_penalty = True
    why_no_faults = "its supervisor needs every agent's answer"

    def steps(self, stages: Stages) -> Iterator[Step]:
        lifted = stages.lifted
        handover = stages.begin(
            1, ROUGH if len(lifted.nodes.agent_of) >= ROUGH_FROM else COARSE_TERMINATION, needs_prices=False
        )
        stages.create_agents(AgentSpec(BarrierAgent, stages.slack_price, share=POOLED), handover)
        if handover.barrier_weight and handover.multipliers is not None:
            own = [(handover.multipliers[part.rows], handover.barrier_weight) for part in lifted.parts]
            stages.pool.ask(BarrierAgent.start_near, own)
        # A coarse problem that buys slack has false prices, which can drive an agent into a far local optimum.
        start = Start(handover.start.targets, 0 * handover.start.prices) if handover.is_fresh else handover.start
        agents = Supervised(stages.pool, start, handover.barrier_weight, stages.attempt.penalty)
        for step in stages.scheme.function(agents):
            yield replace(step, traffic=agents.take_traffic())

    def may_hide_a_gap(self, cost: float, scales: Scales) -> bool:
        """Its steps show the way to go, but too roughly for a cost that is the small difference of large sums."""
        return abs(cost) < SMALL_COST * scales.turnover

    def stall(self, stages: Stages, frames: list[Frame]) -> str:
        merit = [frame.barrier_weight * frame.worst_imbalance for frame in frames]
        # Only a start that brings its barrier weight is warm. From ADMM's point, the way is as long as from a cold one.
        handover = stages.attempt.handover
        is_warm = handover is not None and handover.barrier_weight and not handover.is_far
        patience = WARM_PATIENCE if is_warm else COLD_PATIENCE
        has_stalled = len(frames) > patience and min(merit[-patience:]) >= min(merit[:-patience]) / 2
        return f"The run has made no progress in {patience} steps" * has_stalled


def measured(
    agents: Supervised,
    responses: list[Response],
    gaps: Floats,
    prices: Floats,
    penalty: float,
    barrier: Barrier,
    move: Move | None,
) -> Step:
    coupling, scales = agents.sharing.coupling, agents.scales
    replies = [response.reply for response in responses]
    copies = np.concatenate([reply.copies for reply in replies])
    targets = coupling.average(copies)

    # These are the prices that the agents really acted on. At an optimum they cancel at every node.
    copy_prices = penalty * scales.flows_rho * (agents.sharing.matrix.T @ (prices + gaps))
    cost = sum(reply.cost for reply in replies)
    dual, dual_tolerance = scales.tolerances.uncancelled(coupling.total(copy_prices), copy_prices, cost, scales.price)

    coupling_terms = penalty * scales.flows_rho * float((prices + gaps / 2) @ gaps)
    settled = move is not None and move.damping < HEAVILY_DAMPED and barrier.is_low
    return Step(
        replies,
        copies,
        targets,
        copy_prices - coupling.average(copy_prices)[coupling.target],
        augmented_lagrangian=cost + coupling_terms,
        stop=Stop.SETTLED if settled else None,
        prices_cancel=dual <= dual_tolerance,
        is_judged=settled,
        primal_residual=float(norm(copies - targets[coupling.target])),
        dual_residual=dual,
        dual_tolerance=dual_tolerance,
        step_length=np.nan if move is None else move.length,
        barrier_weight=barrier.weight * scales.flows_rho,
    )
