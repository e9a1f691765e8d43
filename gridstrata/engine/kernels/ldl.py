"""A sparse L·D·Lᵀ factorisation in blocks of 4 × 4, which pivots within each block of D only.

A block is a row of 16 numbers. Column j holds the blocks from `starts[j]` to `starts[j + 1]`: the diagonal one
first, and then the others by their rising `rows`.
"""

from .compiling import Output, Places, Table, Values, helper, kernel

Four = tuple[float, float, float, float]
# Bunch and Parlett's bound on how small a diagonal pivot may be beside the largest entry.
DIAGONAL_SHARE = 0.64


@helper
def _row(blocks: Table, block: int, i: int) -> Four:
    return blocks[block, 4 * i], blocks[block, 4 * i + 1], blocks[block, 4 * i + 2], blocks[block, 4 * i + 3]


@helper
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@helper
def _column(blocks: Table, block: int, j: int) -> Four:
    return blocks[block, j], blocks[block, 4 + j], blocks[block, 8 + j], blocks[block, 12 + j]


@helper
def _take_away(x: Table, target: int, weights: Four, source: int, width: int) -> None:
    for side in range(width):
        known = x[source, side], x[source + 1, side], x[source + 2, side], x[source + 3, side]
        x[target, side] -= _dot(weights, known)


@helper
def _invert(block: Table, inverse: Table, at: int, work: Table) -> int:
    """Invert a symmetric block from its lower triangle, and count its negative eigenvalues.

    It is made diagonal as T·block·Tᵀ, with T in the right half of `work`.
    """
    for i in range(4):
        for j in range(4):
            work[i, j], work[i, 4 + j], inverse[at, 4 * i + j] = block[at, 4 * max(i, j) + min(i, j)], i == j, 0.0
    negatives, left = 0, 15
    for _ in range(4):
        pivot, other, largest = 0, 0, -1.0
        for i in range(4):
            for j in range(i + 1):
                size = abs(work[i, j]) * (1.0 if i == j else DIAGONAL_SHARE)
                if (left >> i) & (left >> j) & 1 and size > largest:
                    pivot, other, largest = i, j, size
        if other != pivot:
            # Adding one row and column to another brings a large entry onto the diagonal.
            sign = 1.0 if work[pivot, other] * (work[pivot, pivot] + work[other, other]) >= 0 else -1.0
            for j in range(8):
                work[pivot, j] += sign * work[other, j]
            for i in range(4):
                work[i, pivot] += sign * work[i, other]
        left &= ~(1 << pivot)
        reciprocal = 1 / work[pivot, pivot]
        negatives += reciprocal < 0
        for i in range(4):
            if (left >> i) & 1:
                factor = work[i, pivot] * reciprocal
                for j in range(8):
                    work[i, j] -= factor * work[pivot, j]
            for j in range(4):
                inverse[at, 4 * i + j] += work[pivot, 4 + i] * work[pivot, 4 + j] * reciprocal
    return negatives


@kernel
def factorise(starts: Places, rows: Places, blocks: Table, factor: Table, work: Table) -> int:
    """Write L and D⁻¹ to `factor`, spoiling `blocks`. Gives the number of negative eigenvalues."""
    negatives = 0
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        negatives += _invert(blocks, factor, first, work)
        a, b, c, d = _row(factor, first, 0), _row(factor, first, 1), _row(factor, first, 2), _row(factor, first, 3)
        for below in range(first + 1, end):
            for i in range(4):
                row = _row(blocks, below, i)
                factor[below, 4 * i], factor[below, 4 * i + 1] = _dot(row, a), _dot(row, b)
                factor[below, 4 * i + 2], factor[below, 4 * i + 3] = _dot(row, c), _dot(row, d)

        for right in range(first + 1, end):
            a, b, c, d = _row(blocks, right, 0), _row(blocks, right, 1), _row(blocks, right, 2), _row(blocks, right, 3)
            target = starts[rows[right]]
            for below in range(right, end):
                while rows[target] != rows[below]:
                    target += 1
                for i in range(4):
                    row = _row(factor, below, i)
                    blocks[target, 4 * i] -= _dot(row, a)
                    blocks[target, 4 * i + 1] -= _dot(row, b)
                    blocks[target, 4 * i + 2] -= _dot(row, c)
                    blocks[target, 4 * i + 3] -= _dot(row, d)
    return negatives


@kernel
def solve(starts: Places, rows: Places, factor: Table, x: Table) -> None:
    """In place. `x` has one row for each row of blocks."""
    for column in range(len(x)):
        known = _row(x, column, 0)
        for below in range(starts[column] + 1, starts[column + 1]):
            for i in range(4):
                x[rows[below], i] -= _dot(_row(factor, below, i), known)
        for i in range(4):
            x[column, i] = _dot(_row(factor, starts[column], i), known)
    for column in range(len(x) - 1, -1, -1):
        for below in range(starts[column] + 1, starts[column + 1]):
            known = _row(x, rows[below], 0)
            for j in range(4):
                x[column, j] -= _dot(_column(factor, below, j), known)


@kernel
def solve_many(
    starts: Places, rows: Places, factor: Table, columns: Places, places: Places, widths: Places, x: Table
) -> None:
    """The same for many right-hand sides, over only the `columns` that they reach.

    A column's four rows of `x` begin at its entry of `places`, and only the first `widths` sides are solved there.
    """
    for column in columns:
        at, width = places[column], widths[column]
        for below in range(starts[column] + 1, starts[column + 1]):
            for i in range(4):
                _take_away(x, places[rows[below]] + i, _row(factor, below, i), at, width)
        first = starts[column]
        a, b, c, d = _row(factor, first, 0), _row(factor, first, 1), _row(factor, first, 2), _row(factor, first, 3)
        for side in range(width):
            known = x[at, side], x[at + 1, side], x[at + 2, side], x[at + 3, side]
            x[at, side], x[at + 1, side] = _dot(a, known), _dot(b, known)
            x[at + 2, side], x[at + 3, side] = _dot(c, known), _dot(d, known)
    for index in range(len(columns) - 1, -1, -1):
        column = columns[index]
        for below in range(starts[column] + 1, starts[column + 1]):
            for j in range(4):
                _take_away(x, places[column] + j, _column(factor, below, j), places[rows[below]], widths[column])


@kernel
def add_entries(places: Places, values: Values, sums: Output) -> None:
    for entry in range(len(places)):
        sums[places[entry]] += values[entry]


@kernel
def add_products(rows: Places, values: Values, columns: Places, x: Values, sums: Output) -> None:
    """Add a sparse matrix times x."""
    for entry in range(len(rows)):
        sums[rows[entry]] += values[entry] * x[columns[entry]]


@kernel
def add_squares(
    places: Places, first: Places, second: Places, rows: Places, values: Values, weights: Values, sums: Output
) -> None:
    """Add Jᵀ·diag(weights)·J, from the pairs of J's entries that share a row."""
    for pair in range(len(places)):
        sums[places[pair]] += values[first[pair]] * values[second[pair]] * weights[rows[first[pair]]]
