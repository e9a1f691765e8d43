"""The supervisor's move: the least damped Newton step that is one of descent and not too short.

Its system is a sum of one dense block for each agent, and is solved without ever being formed.

With the blocks of all outages added up, each unknown is in exactly two. Joining two blocks completes the unknowns
that they share, which are then eliminated: a multifrontal Cholesky factorisation whose tree is the order of joining.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack
from scipy.linalg.blas import dspmv

from ....network.arrays import Floats, Indices
from ...agents.sharing import Sharing
from ...solver import kernels
from .agent import BarrierAgent, Response, Supervised


@dataclass(frozen=True, eq=False)
class _Join:
    fronts: tuple[int, int]
    places: tuple[Indices, Indices]  # of each front's unknowns among the shared ones followed by the rest
    shared: Indices
    rest: Indices


class Fronts:
    def __init__(self, unknowns: list[Indices], size: int) -> None:
        """`unknowns` lists each block's unknowns."""
        fronts, eliminated = list(unknowns), np.zeros(size, dtype=int)
        joined: list[tuple[int, int, Indices]] = []
        holders = np.zeros((size, 2), dtype=int)
        if size:
            blocks = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
            holders = blocks[np.argsort(np.concatenate(fronts), kind="stable")].reshape(-1, 2)

        while (apart := holders[:, 0] != holders[:, 1]).any():
            # Join the pair that leaves the smallest front for what it eliminates.
            pairs, counts = np.unique(np.sort(holders[apart]), axis=0, return_counts=True)
            sizes = np.array([len(front) for front in fronts])
            first, second = pairs[np.argmin(sizes[pairs].sum(axis=1) - 3 * counts)]

            shared = np.intersect1d(fronts[first], fronts[second])
            eliminated[shared] = len(joined)
            joined.append((first, second, shared))
            holders[np.isin(holders, (first, second))] = len(fronts)
            fronts.append(np.setxor1d(fronts[first], fronts[second]))

        # With a front's unknowns in the order of their elimination, adding it to the next runs through memory once.
        rests = [rest[np.argsort(eliminated[rest], kind="stable")] for rest in fronts[len(unknowns) :]]
        fronts, place = [*unknowns, *rests], np.zeros(size, dtype=np.int64)
        self.joins: list[_Join] = []
        for (first, second, shared), rest in zip(joined, rests, strict=True):
            place[np.concatenate([shared, rest])] = np.arange(len(shared) + len(rest))
            self.joins.append(_Join((first, second), (place[fronts[first]], place[fronts[second]]), shared, rest))

    def solve(self, blocks: Sequence[Floats], shift: float, right: Floats) -> Floats | None:
        """Solve (Σ blocks + shift·I)·x = right, or return None if that matrix is not positive definite.

        A block is a lower triangle, row by row. LAPACK sees each array transposed, and so works on the upper one.
        """
        fronts, solution, factors = dict(enumerate(blocks)), right.copy(), []

        for index, join in enumerate(self.joins, len(blocks)):
            count, others = len(join.shared), len(join.rest)
            corner, border, rest = shift * np.eye(count), np.zeros((others, count)), np.zeros((others, others))
            for front, places in zip(join.fronts, join.places, strict=True):
                kernels.dense.extend_add(fronts.pop(front), places, corner, border, rest)
            upper, failed = lapack.dpotrf(corner.T, clean=False, overwrite_a=True)
            if failed:
                return None

            solution[join.shared] = blas.dtrsv(upper, solution[join.shared], trans=1)
            if others:
                border = blas.dtrsm(1.0, upper, border.T, trans_a=1, overwrite_b=True).T
                fronts[index] = lapack.dtrttp(blas.dsyrk(-1.0, border.T, 1.0, rest.T, trans=1, overwrite_c=True))[0]
                solution[join.rest] -= border @ solution[join.shared]
            factors.append((upper, border))

        for join, (upper, border) in zip(self.joins[::-1], factors[::-1], strict=True):
            solution[join.shared] = blas.dtrsv(upper, solution[join.shared] - solution[join.rest] @ border)
        return solution if np.isfinite(solution).all() else None


# With costs divided by ρ, a convex agent's S has eigenvalues from 0 to 1, beside which a damping τ is measured.
LEAST_DAMPING, UNDAMPED, HEAVILY_DAMPED = 1e-8, 1e-3, 1e-2
LIKE_ADMM = 0.5  # From this damping on a step resembles ADMM's, and is taken however short it is.
MOST_DAMPING = 1e6  # If this gives no step, a number is not finite.
DAMPING_FALL, DAMPING_RISE = 100.0, 5.0  # from one step to the next, and from one trial to the next; by trial on PGLib
SHORTEST_STEP = 0.15  # More damping is tried in place of a shorter one.
Longest = Callable[[float, Floats], float]  # a step's length, from the agents' reach and the prices' move


@dataclass(frozen=True, eq=False)
class Move:
    targets: Floats
    prices: Floats
    length: float
    damping: float
    is_concave: bool = False  # whether less damping gave no step of descent, rather than too short a one


def admm_move(sharing: Sharing, gaps: Floats) -> Move:
    return Move(sharing.average(gaps), gaps - sharing.average(gaps), 1.0, HEAVILY_DAMPED)


class DampedNewton:
    def __init__(self, agents: Supervised) -> None:
        self.agents, self.sharing = agents, agents.sharing
        self.held = self.sharing.values_held()
        # The blocks of agents that hold just the same values of many holders, as outages do, are first added up.
        holders, groups = self.sharing.holders, dict[object, list[int]]()
        owners = self.sharing.holder[np.unique(self.sharing.value, return_index=True)[1]]
        for agent, own in enumerate(self.held):
            is_pooled = (holders[own] > 2).all() and agent not in owners[own]
            groups.setdefault(own.tobytes() if is_pooled else agent, []).append(agent)
        self.groups = list(groups.values())
        self.fronts = Fronts([self.held[group[0]] for group in self.groups], len(holders))

    def move(self, responses: list[Response], gaps: Floats, change: float, last: Move | None, longest: Longest) -> Move:
        """For this change of the barrier weight. The agents move their next starts along it."""
        expected = gaps + change * np.concatenate([response.to_barrier for response in responses])
        damping, is_concave = max((last.damping if last else HEAVILY_DAMPED) / DAMPING_FALL, LEAST_DAMPING), False

        while damping < MOST_DAMPING:
            if (direction := self._direction(expected, damping)) is not None:
                targets, prices = direction
                reaches = self.agents.ask(
                    BarrierAgent.reach, [(each, change) for each in self.sharing.by_partition(targets - prices)]
                )
                length = longest(min(reaches), prices)
                if length > SHORTEST_STEP or damping > LIKE_ADMM:
                    self.agents.ask(BarrierAgent.advance, [(length, change)] * len(reaches))
                    return Move(targets, prices, length, damping, is_concave)
            damping, is_concave = DAMPING_RISE * damping, direction is None
        raise FloatingPointError("No damping gives the supervisor a finite step.")

    def _direction(self, expected: Floats, damping: float) -> tuple[Floats, Floats] | None:
        """Solve (Σ H + 2τI) Δz = Σ W·e, with W = (S + τI)⁻¹ and H = W(I − S). None unless positive definite."""
        sharing = self.sharing
        terms = self.agents.ask(BarrierAgent.curvature, [(each, damping) for each in sharing.by_partition(expected)])
        blocks, pull = [term.block for term in terms], np.concatenate([term.pull for term in terms])
        summed = [sum((blocks[agent] for agent in others), blocks[first]) for first, *others in self.groups]
        targets = self.fronts.solve(summed, 2 * damping, sharing.holders * sharing.mean(pull))
        if targets is None:
            return None
        moves = [
            dspmv(len(own), 1.0, block, targets[own]) for block, own in zip(blocks, self.held, strict=True) if len(own)
        ]
        prices = pull - np.concatenate([np.zeros(0), *moves])
        return targets[sharing.value], prices - sharing.average(prices)
