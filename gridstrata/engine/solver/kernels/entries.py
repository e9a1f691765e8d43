"""Sums over the entries of a sparse matrix, listed in any order and with repeats."""

from .compiling import Output, Places, Values, at, kernel


@kernel
def add(places: Places, values: Values, sums: Output) -> None:
    """An entry with a negative place is left out."""
    for entry in range(len(places)):
        if places[entry] >= 0:
            sums[at(places[entry])] += values[entry]


@kernel
def add_products(rows: Places, values: Values, columns: Places, x: Values, sums: Output) -> None:
    """Add the matrix times x."""
    for entry in range(len(rows)):
        sums[at(rows[entry])] += values[entry] * x[at(columns[entry])]


@kernel
def add_squares(places: Places, starts: Places, values: Values, weights: Values, sums: Output) -> None:
    """Add the lower triangle of Jᵀ·diag(weights)·J. J is given row by row, and `places` pair by pair of its entries."""
    pair = 0
    for row in range(len(weights)):
        for first in range(starts[row], starts[row + 1]):
            weighted = weights[row] * values[at(first)]
            for second in range(starts[row], first + 1):
                sums[at(places[at(pair)])] += weighted * values[at(second)]
                pair += 1
