"""How the solution of a barrier problem moves when its gradient or its barrier weight changes."""

import numpy as np
from scipy import sparse

from ...network.arrays import Floats, Indices
from .interior import longest
from .kkt import Conditions, State
from .problem import positions_of


class Sensitivity:
    state: State
    is_convex: bool  # there, along the equations

    def __init__(self, conditions: Conditions, inputs: Indices, sharing: sparse.csr_array) -> None:
        """`sharing` turns the variables `inputs` into the shared values, on which the gradient may pull."""
        unknowns = positions_of(conditions.free, conditions.size)[inputs]
        self.conditions, self._inputs, self._unknowns = conditions, inputs[unknowns >= 0], unknowns[unknowns >= 0]
        self._sharing = sharing[:, unknowns >= 0]
        self._pulling = self._sharing.T.tocsr()
        self._inverse = conditions.matrix.inverse_at(self._unknowns)

    def linearise(self, state: State) -> tuple[Floats, Floats]:
        """How the shared values move for a unit pull on each of them, and for a unit rise in the barrier weight."""
        conditions, self.state = self.conditions, state
        spread = conditions.spread(state.multipliers, state.duals)
        self.is_convex = conditions.factorise(
            conditions.linearised(state, conditions.problem.jacobian(state.x), spread)
        )
        to_pull = self._inverse.values()
        if not np.isfinite(to_pull).all():
            raise FloatingPointError("An agent's optimality conditions are singular.")
        to_barrier = self.direction(np.zeros(self._sharing.shape[0]), 1.0).x[self._inputs]
        return (self._sharing @ (self._sharing @ to_pull).T).T, self._sharing @ to_barrier

    def direction(self, pull: Floats, barrier_change: float) -> State:
        state, slope = self.state, np.zeros(len(self.conditions.free))
        slope[self._unknowns] = -(self._pulling @ pull)
        nothing = np.zeros(len(state.duals))
        return self.conditions.step(slope, 0 * state.multipliers, nothing, nothing + barrier_change)

    def reach(self, direction: State) -> float:
        """How far along the direction the first limit lies."""
        return longest(self.state.distance, direction.distance)

    def moved(self, direction: State, length: float, barrier: float) -> State:
        """`barrier` is the weight there."""
        state = self.state
        distance = state.distance + length * direction.distance
        duals = np.maximum(state.duals + length * direction.duals, 0.1 * barrier / distance)
        multipliers = state.multipliers + length * direction.multipliers
        return State(state.x + length * direction.x, multipliers, distance, duals)
