"""How the solution of a barrier problem moves when its gradient or its barrier weight changes."""

import numpy as np
from scipy import sparse

from ...network.arrays import Floats, Indices
from ..problem.problem import positions_of
from .interior import LEAST_PRODUCT, step_to_boundary
from .kkt import KktSystem, State


class Sensitivity:
    state: State
    is_convex: bool  # there, along the equations

    def __init__(self, kkt: KktSystem, inputs: Indices, sharing: sparse.csr_array) -> None:
        """`sharing` turns the variables `inputs` into the shared values, on which the gradient may pull."""
        unknowns = positions_of(kkt.free, kkt.size)[inputs]
        self.kkt, self._inputs, self._unknowns = kkt, inputs[unknowns >= 0], unknowns[unknowns >= 0]
        self._sharing = sharing[:, unknowns >= 0]
        self._pulling = self._sharing.T.tocsr()
        self._inverse = kkt.matrix.inverse_at(self._unknowns)

    def linearise(self, state: State) -> tuple[Floats, Floats]:
        """How the shared values move for a unit pull on each of them, and for a unit rise in the barrier weight."""
        kkt, self.state = self.kkt, state
        all_multipliers = kkt.all_multipliers(state.multipliers, state.duals)
        self.is_convex = kkt.factorise(kkt.linearised(state, kkt.problem.jacobian(state.x), all_multipliers))
        to_pull = self._inverse()
        if not np.isfinite(to_pull).all():
            raise FloatingPointError("An agent's optimality conditions are singular.")
        to_barrier = self.direction(np.zeros(self._sharing.shape[0]), 1.0).x[self._inputs]
        return (self._sharing @ (self._sharing @ to_pull).T).T, self._sharing @ to_barrier

    def direction(self, pull: Floats, barrier_change: float) -> State:
        state, dual_residual = self.state, np.zeros(len(self.kkt.free))
        dual_residual[self._unknowns] = -(self._pulling @ pull)
        nothing = np.zeros(len(state.duals))
        return self.kkt.step(dual_residual, 0 * state.multipliers, nothing, nothing + barrier_change)

    def reach(self, direction: State) -> float:
        """How far along the direction the first limit lies."""
        return step_to_boundary(self.state.slacks, direction.slacks)

    def moved(self, direction: State, length: float, barrier: float) -> State:
        """`barrier` is the weight there."""
        state = self.state
        slacks = state.slacks + length * direction.slacks
        duals = np.maximum(state.duals + length * direction.duals, LEAST_PRODUCT * barrier / slacks)
        multipliers = state.multipliers + length * direction.multipliers
        return State(state.x + length * direction.x, multipliers, slacks, duals)
