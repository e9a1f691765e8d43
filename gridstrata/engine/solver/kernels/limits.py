"""Loops over the limits of a barrier problem. See `kkt.KktSystem`.

`limited` gives each limit's place among the variables followed by the rows. `sign` is 1 for a lower one, else -1.
"""

from .compiling import Output, Places, Values, at, kernel


@kernel
def reset_slacks(
    limited: Places, sign: Values, bound: Values, values: Values, slacks: Output, slack_residual: Output
) -> None:
    """Raise each slack to the room that there truly is. The residual is the room less the slack."""
    for limit in range(len(limited)):
        room = sign[limit] * (values[at(limited[limit])] - bound[limit])
        slack_residual[limit] = room - slacks[limit]
        if slack_residual[limit] > 0:
            slacks[limit], slack_residual[limit] = room, 0.0


@kernel
def add_barrier_hessian(
    limited: Places, duals: Values, slacks: Values, regularisation: Values, reciprocal: Output, barrier_hessian: Output
) -> None:
    """Each limit adds dual·reciprocal, with reciprocal = 1 / (slack + regularisation·dual)."""
    for limit in range(len(limited)):
        place = at(limited[limit])
        reciprocal[limit] = 1 / (slacks[limit] + regularisation[place] * duals[limit])
        barrier_hessian[place] += duals[limit] * reciprocal[limit]


@kernel
def add_right_side(
    limited: Places,
    sign: Values,
    duals: Values,
    reciprocal: Values,
    slack_residual: Values,
    complementarity_residual: Values,
    right_side: Output,
) -> None:
    """What the limits add to the right-hand side of Newton's step."""
    for limit in range(len(limited)):
        right_side[at(limited[limit])] += (
            sign[limit] * (complementarity_residual[limit] - duals[limit] * slack_residual[limit]) * reciprocal[limit]
        )


@kernel
def recover_steps(
    limited: Places,
    sign: Values,
    duals: Values,
    reciprocal: Values,
    slack_residual: Values,
    complementarity_residual: Values,
    regularisation: Values,
    moves: Values,
    slacks_change: Output,
    duals_change: Output,
) -> None:
    """How the slacks and the duals change with these moves of the variables and the rows."""
    for limit in range(len(limited)):
        place = at(limited[limit])
        room = sign[limit] * moves[place] + slack_residual[limit]
        duals_change[limit] = (complementarity_residual[limit] - duals[limit] * room) * reciprocal[limit]
        slacks_change[limit] = room + regularisation[place] * duals_change[limit]
