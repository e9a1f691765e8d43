"""Loops over the limits of a barrier problem. See `problem.kkt.Conditions`.

`limited` gives each limit's place among the variables followed by the rows. `sign` is 1 for a lower one, else -1.
"""

from .compiling import Output, Places, Values, at, kernel


@kernel
def take_room(limited: Places, sign: Values, bound: Values, values: Values, distance: Output, gaps: Output) -> None:
    """Raise each distance to the room that there truly is. `gaps` gets the room less the distance."""
    for limit in range(len(limited)):
        room = sign[limit] * (values[at(limited[limit])] - bound[limit])
        gaps[limit] = room - distance[limit]
        if gaps[limit] > 0:
            distance[limit], gaps[limit] = room, 0.0


@kernel
def add_stiffness(
    limited: Places, duals: Values, distance: Values, give: Values, reciprocal: Output, stiffness: Output
) -> None:
    """Each limit is a spring of stiffness dual·reciprocal, with reciprocal = 1 / (distance + give·dual)."""
    for limit in range(len(limited)):
        place = at(limited[limit])
        reciprocal[limit] = 1 / (distance[limit] + give[place] * duals[limit])
        stiffness[place] += duals[limit] * reciprocal[limit]


@kernel
def add_forces(
    limited: Places, sign: Values, duals: Values, reciprocal: Values, gaps: Values, wanted: Values, forces: Output
) -> None:
    """What the limits add to the right-hand side of Newton's step."""
    for limit in range(len(limited)):
        forces[at(limited[limit])] += sign[limit] * (wanted[limit] - duals[limit] * gaps[limit]) * reciprocal[limit]


@kernel
def follow(
    limited: Places,
    sign: Values,
    duals: Values,
    reciprocal: Values,
    gaps: Values,
    wanted: Values,
    give: Values,
    moves: Values,
    distance_change: Output,
    duals_change: Output,
) -> None:
    """How the distances and the duals change with these moves of the variables and the rows."""
    for limit in range(len(limited)):
        place = at(limited[limit])
        room = sign[limit] * moves[place] + gaps[limit]
        duals_change[limit] = (wanted[limit] - duals[limit] * room) * reciprocal[limit]
        distance_change[limit] = room + give[place] * duals_change[limit]
