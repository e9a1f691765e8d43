"""A sparse L·D·Lᵀ factorisation in blocks of 4 × 4, which pivots within each block of D only.

A block is a row of 16 numbers. Column j holds the blocks from `starts[j]` to `starts[j + 1]`: the diagonal one
first, and then the others by their rising `rows`.
"""

from .compiling import Places, PlacesOutput, Table, at, helper, kernel

Four = tuple[float, float, float, float]
# Bunch and Parlett's bound on how small a diagonal pivot may be beside the largest entry.
DIAGONAL_SHARE = 0.64
# Pivots in their given order may lose this factor to cancellation.
MOST_CANCELLED = 1e3


@helper
def _row(blocks: Table, block: int, i: int) -> Four:
    row = at(block)
    return blocks[row, 4 * i], blocks[row, 4 * i + 1], blocks[row, 4 * i + 2], blocks[row, 4 * i + 3]


@helper
def _put(blocks: Table, block: int, i: int, values: Four) -> None:
    row = at(block)
    blocks[row, 4 * i], blocks[row, 4 * i + 1], blocks[row, 4 * i + 2], blocks[row, 4 * i + 3] = values


@helper
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@helper
def _column(blocks: Table, block: int, j: int) -> Four:
    row = at(block)
    return blocks[row, j], blocks[row, 4 + j], blocks[row, 8 + j], blocks[row, 12 + j]


@helper
def _take_away(x: Table, target: int, weights: Four, source: int, width: int) -> None:
    for side in range(width):
        known = x[source, side], x[source + 1, side], x[source + 2, side], x[source + 3, side]
        x[target, side] -= _dot(weights, known)


@helper
def _invert_by_halves(blocks: Table, inverse: Table, block: int) -> int:
    """Invert the block [[A, Cᵀ], [C, B]] through its 2 × 2 pivots A and S = B − C·A⁻¹·Cᵀ, which suit a bus.

    Gives the number of negative eigenvalues, or -1 if either determinant is what cancellation has left.
    """
    a00, (a10, a11, _, _) = blocks[at(block), 0], _row(blocks, block, 1)
    (c00, c01, b00, _), (c10, c11, b10, b11) = _row(blocks, block, 2), _row(blocks, block, 3)
    first = a00 * a11 - a10 * a10
    i00, i10, i11 = a11 / first, -a10 / first, a00 / first
    l00, l01, l10, l11 = c00 * i00 + c01 * i10, c00 * i10 + c01 * i11, c10 * i00 + c11 * i10, c10 * i10 + c11 * i11
    s00, s10, s11 = b00 - l00 * c00 - l01 * c01, b10 - l10 * c00 - l11 * c01, b11 - l10 * c10 - l11 * c11
    second = s00 * s11 - s10 * s10

    size00, size11 = abs(b00) + abs(l00 * c00) + abs(l01 * c01), abs(b11) + abs(l10 * c10) + abs(l11 * c11)
    size10 = abs(b10) + abs(l10 * c00) + abs(l11 * c01)
    if not (
        abs(a00 * a11) + a10 * a10 < 4 * abs(first) and size00 * size11 + size10 * size10 < MOST_CANCELLED * abs(second)
    ):
        return -1

    t00, t10, t11 = s11 / second, -s10 / second, s00 / second
    m00, m01, m10, m11 = -t00 * l00 - t10 * l10, -t00 * l01 - t10 * l11, -t10 * l00 - t11 * l10, -t10 * l01 - t11 * l11
    corner = i10 - l01 * m00 - l11 * m10
    _put(inverse, block, 0, (i00 - l00 * m00 - l10 * m10, corner, m00, m10))
    _put(inverse, block, 1, (corner, i11 - l01 * m01 - l11 * m11, m01, m11))
    _put(inverse, block, 2, (m00, m01, t00, t10))
    _put(inverse, block, 3, (m10, m11, t10, t11))
    return (1 if first < 0 else 2 * (a00 < 0)) + (1 if second < 0 else 2 * (s00 < 0))


@helper
def _invert_with_pivoting(blocks: Table, inverse: Table, block: int, work: Table) -> int:
    """Invert any symmetric block from its lower triangle, and count its negative eigenvalues.

    It is made diagonal as T·block·Tᵀ, with T in the right half of `work`.
    """
    for i in range(4):
        for j in range(4):
            work[i, j], work[i, 4 + j] = blocks[block, 4 * max(i, j) + min(i, j)], i == j
        _put(inverse, block, i, (0.0, 0.0, 0.0, 0.0))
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
                inverse[block, 4 * i + j] += work[pivot, 4 + i] * work[pivot, 4 + j] * reciprocal
    return negatives


@kernel
def factorise(starts: Places, rows: Places, blocks: Table, factor: Table, work: Table) -> int:
    """Write L and D⁻¹ to `factor`, spoiling `blocks`. Gives the number of negative eigenvalues."""
    negatives = 0
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        found = _invert_by_halves(blocks, factor, first)
        negatives += found if found >= 0 else _invert_with_pivoting(blocks, factor, first, work)
        a, b, c, d = _row(factor, first, 0), _row(factor, first, 1), _row(factor, first, 2), _row(factor, first, 3)
        for below in range(first + 1, end):
            for i in range(4):
                row = _row(blocks, below, i)
                _put(factor, below, i, (_dot(row, a), _dot(row, b), _dot(row, c), _dot(row, d)))

        for right in range(first + 1, end):
            a, b, c, d = _row(blocks, right, 0), _row(blocks, right, 1), _row(blocks, right, 2), _row(blocks, right, 3)
            target = starts[rows[right]]
            for below in range(right, end):
                while rows[at(target)] != rows[at(below)]:
                    target += 1
                for i in range(4):
                    row, (p, q, r, s) = _row(factor, below, i), _row(blocks, target, i)
                    _put(blocks, target, i, (p - _dot(row, a), q - _dot(row, b), r - _dot(row, c), s - _dot(row, d)))
    return negatives


@kernel
def solve(starts: Places, rows: Places, factor: Table, x: Table) -> None:
    """In place. `x` has one row for each row of blocks."""
    for column in range(len(x)):
        known = _row(x, column, 0)
        for below in range(starts[column] + 1, starts[column + 1]):
            for i in range(4):
                x[at(rows[below]), i] -= _dot(_row(factor, below, i), known)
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
        top, width = places[column], widths[column]
        for below in range(starts[column] + 1, starts[column + 1]):
            for i in range(4):
                _take_away(x, places[rows[below]] + i, _row(factor, below, i), top, width)
        first = starts[column]
        a, b, c, d = _row(factor, first, 0), _row(factor, first, 1), _row(factor, first, 2), _row(factor, first, 3)
        for side in range(width):
            known = x[top, side], x[top + 1, side], x[top + 2, side], x[top + 3, side]
            x[top, side], x[top + 1, side] = _dot(a, known), _dot(b, known)
            x[top + 2, side], x[top + 3, side] = _dot(c, known), _dot(d, known)
    for index in range(len(columns) - 1, -1, -1):
        column = columns[index]
        for below in range(starts[column] + 1, starts[column + 1]):
            for j in range(4):
                _take_away(x, places[column] + j, _column(factor, below, j), places[rows[below]], widths[column])


@kernel
def find_places(starts: Places, rows: Places, first: Places, second: Places, places: PlacesOutput) -> None:
    """Where in the blocks, laid end to end, each entry of the lower triangle is. Its block must be there."""
    for entry in range(len(first)):
        down, across = max(first[entry], second[entry]), min(first[entry], second[entry])
        block = starts[across // 4]
        while rows[block] != down // 4:
            block += 1
        places[entry] = 16 * block + 4 * (down % 4) + across % 4
