"""MATLAB's indexing of tables: from 1, down the columns, growing on assignment. None stands for ':'."""

from typing import Any

import numpy as np

from ....network.arrays import Indices
from .vocabulary import check_size


def read_cells(table: Any, indices: list[Any]) -> Any:
    if len(indices) == 2:
        rows, columns = (_positions(index, size) for index, size in zip(indices, table.shape, strict=True))
        check_size(len(rows) * len(columns))
        return table[np.ix_(rows, columns)]

    (index,) = indices
    cells = table.ravel(order="F")[_positions(index, table.size)]
    if index is not None and index.dtype != bool and (table.size == 1 or 1 not in table.shape or 1 not in index.shape):
        return cells.reshape(index.shape, order="F")
    return cells[None, :] if index is not None and len(table) == 1 else cells[:, None]


def with_cells(table: Any, indices: list[Any], value: Any) -> Any:
    """A copy of the table with the cells set, since MATLAB's variables never share their values."""
    if len(indices) == 1:
        flat = table.astype(float).ravel(order="F")
        flat[_positions(indices[0], table.size)] = value.ravel(order="F")
        return flat.reshape(table.shape, order="F")

    rows, columns = (_positions(index, size) for index, size in zip(indices, table.shape, strict=True))
    shape = (max(table.shape[0], int(rows.max(initial=-1)) + 1), max(table.shape[1], int(columns.max(initial=-1)) + 1))
    check_size(max(shape[0] * shape[1], len(rows) * len(columns)))
    wanted = len(rows), len(columns)
    if value.size != 1:
        if value.shape != wanted and not (1 in wanted and value.shape == wanted[::-1]):
            raise ValueError(f"{value.shape[0]}x{value.shape[1]} values do not fit {wanted[0]}x{wanted[1]} cells")
        value = value.reshape(wanted)

    grown = np.zeros(shape)
    grown[: table.shape[0], : table.shape[1]] = table
    grown[np.ix_(rows, columns)] = value
    return grown


def without_cells(table: Any, indices: list[Any]) -> Any:
    """The effect of `table(rows, :) = []` or `table(:, columns) = []`."""
    if len(indices) != 2 or (indices[0] is not None and indices[1] is not None):
        raise ValueError("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is None else 1
    return np.delete(table, _positions(indices[axis], table.shape[axis]), axis=axis)


def _positions(index: Any, size: int) -> Indices:
    if index is None:
        return np.arange(size)
    flat = index.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not np.all((flat >= 1) & (flat < 2**31) & (flat == np.round(flat))):
        raise ValueError("an index must be a whole number from 1")
    return flat.astype(int) - 1
