"""The coarse power flow with equations of its own, as the general rule evaluates every fine branch."""

from dataclasses import replace

import numpy as np

from ..problem.coarse import Coarse, groups
from ..problem.problem import sums
from .equations import FlowEquations


def merged(fine: FlowEquations, coarse: Coarse) -> FlowEquations:
    """The same problem as `coarse`, with the same variables and rows."""
    # The extra place keeps "no limit row", -1, at -1.
    variable_of, offsets, row_at = coarse.variable_of, coarse.offsets, np.append(coarse.row_at, -1)

    ends = fine.ends
    variables, limit_row = variable_of[ends.variables], row_at[ends.limit_row]
    mutual = ends.mutual * np.exp(-1j * (offsets[ends.variables[:, 0]] - offsets[ends.variables[:, 1]]))
    # With one voltage at both its ends, a branch is a shunt. Parallel ends add up unless they are rated.
    inside = variables[:, 0] == variables[:, 1]
    first, group = groups(variables[:, 0], variables[:, 1], limit_row)
    own, mutual = (
        sums(group, each.real, len(first)) + 1j * sums(group, each.imag, len(first))
        for each in (ends.own + mutual * inside, mutual * ~inside)
    )
    ends = replace(ends, variables=variables, p_row=row_at[ends.p_row], q_row=row_at[ends.q_row], limit_row=limit_row)

    linear = fine.linear.take(row_at[fine.linear.row] >= 0)
    constant = sums(row_at[linear.row], linear.coefficient * offsets[linear.variable], len(coarse.rows))
    return FlowEquations(
        coarse.variables,
        replace(coarse.rows, lower=coarse.rows.lower - constant, upper=coarse.rows.upper - constant),
        replace(ends.take(first), own=own, mutual=mutual),
        replace(linear, row=row_at[linear.row], variable=variable_of[linear.variable]),
        replace(fine.costs, variable=variable_of[fine.costs.variable]),
    )
