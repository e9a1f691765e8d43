"""Rows of MATPOWER's tables, for generating cases."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..network.arrays import Floats
from ..network.columns import Branch, Bus, Gen

BASE_MVA = 100.0


def bus_row(number: Any, load_mw: float, kv: float, area: int, band: float = 0.06) -> list[float]:
    """A bus whose load has a power factor of 0.96, and whose voltage may stray from 1 p.u. by `band`."""
    return [number, 1, round(load_mw, 3), round(0.29 * load_mw, 3), 0, 0, area, 1, 0, kv, 1, 1 + band, 1 - band]


def gen_row(bus: int, p_max_mw: float, q_share: float = 0.6) -> list[float]:
    q_max = round(q_share * p_max_mw, 2)
    return [bus, 0, 0, q_max, -q_max, 1, BASE_MVA, 1, round(p_max_mw, 2), 0]


def cost_row(price: float, rise: float, p_max_mw: float) -> list[float]:
    """A cost whose slope, in $/MWh, starts at `price` and has risen by `rise` at full output."""
    return [2, 0, 0, 3, round(rise / 2 / p_max_mw, 6), round(price, 2), 0]


def branch_row(tail: Any, head: Any, r: float, x: float, b: float = 0.0, rating: float = 0.0) -> list[float]:
    return [tail, head, round(r, 6), round(x, 6), round(b, 5), rating, 0, 0, 0, 0, 1, -30, 30]


def dc_flows(bus: Floats, gen: Floats, branch: Floats) -> Floats:
    """The MW on each branch when all generators share the load by capacity. Buses are numbered from 1."""
    size, count = len(bus), len(branch)
    capacity = np.bincount(gen[:, Gen.GEN_BUS].astype(int) - 1, gen[:, Gen.PMAX], size)
    injection = capacity * bus[:, Bus.PD].sum() / capacity.sum() - bus[:, Bus.PD]

    ends = branch[:, :2].astype(int).T.ravel() - 1
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)))[:, 1:]
    to_flows = sparse.diags_array(1 / branch[:, Branch.BR_X]) @ incidence
    return to_flows @ spsolve((incidence.T @ to_flows).tocsc(), injection[1:])
