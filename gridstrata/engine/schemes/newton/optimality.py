"""A Newton step in ADMM's terms, and whether its prices and its barrier are those of an optimum."""

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...driver.judging.verdict import Stop
from ...driver.step import Step
from .agent import Response
from .controls import Barrier
from .direction import HEAVILY_DAMPED, Move
from .supervised import Supervised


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
