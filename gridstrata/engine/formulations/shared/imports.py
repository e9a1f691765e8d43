"""What feeders take from their bus.

If their transformers' flows stood in the bus's balance, its agent would share values with every feeder. So the feeders
that another agent has at a bus are summed in a row of that agent, and the two share only the sum and the bus's state.
"""

import numpy as np

from ....models.model import Role
from ....network.arrays import Indices
from .builder import Builder, Elements

FEEDERS, IMPORTS = "feeders", ("active import of feeders", "reactive import of feeders")
# Feeders bend far less than a tie line. From 3 to 10, a fifth fewer steps were needed on five hosts than at 1.
IMPORT_WEIGHT = 5.0


def rows_of_ends(model: Builder, balances: list[Indices]) -> list[Indices]:
    """For each kind of balance, the rows that the branches' flows enter: at their from ends, and at their to ends."""
    branches, feeders, agent_of = model.network.branches, model.network.feeders, model.agent_of
    ends = [balance[np.array([branches.from_bus, branches.to_bus])] for balance in balances]
    if not len(apart := np.flatnonzero(agent_of[feeders.bus] != agent_of[feeders.head])):
        return ends
    keys = feeders.bus[apart] * (agent_of.max() + 1) + agent_of[feeders.head[apart]]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    number, bus, head = (each[apart[first]] for each in (feeders.number, feeders.bus, feeders.head))
    for name, balance, rows in zip(IMPORTS, balances, ends, strict=False):
        taken = model.variables(name, Elements(FEEDERS, number, bus), -np.inf, np.inf)
        sums = model.rows(name, Role.IMPORT, Elements(FEEDERS, number, bus, head), 0, 0)
        model.add(balance[bus], 1, taken)
        model.add(sums, -1, taken)
        rows[0, feeders.branch[apart]] = sums[group]
    return ends
