"""Add a symmetric matrix into some rows and columns of a larger one."""

from .compiling import Places, Table, Values, kernel


@kernel
def extend_add(packed: Values, places: Places, corner: Table, border: Table, rest: Table) -> None:
    """`packed` is a lower triangle, row by row. The larger one is [[corner], [border, rest]], also a lower triangle."""
    count, entry = len(corner), 0
    for i in range(len(places)):
        for j in range(i + 1):
            down, across = max(places[i], places[j]), min(places[i], places[j])
            if across >= count:
                rest[down - count, across - count] += packed[entry + j]
            elif down >= count:
                border[down - count, across] += packed[entry + j]
            else:
                corner[down, across] += packed[entry + j]
        entry += i + 1
