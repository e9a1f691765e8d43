"""A solved case's cost, balances and limits, and their first derivatives, in MW, MVAr, p.u. and radians."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats, Indices
from ..case import Case
from ..columns import Branch, Bus, BusType, Cost, CostModel, DcLine, Gen

ZERO_IMPEDANCE = 1e-5j  # stands for that of a switch, in a case that has not been given one


@dataclass(frozen=True, eq=False)
class Slack:
    bought: Complexes  # MW + j·MVAr at each bus in service
    price: float  # $/MWh


@dataclass(frozen=True, eq=False)
class Limits:
    """Constraints of one kind, each of which holds if its excess is at most zero."""

    kind: str
    excess: Floats
    variables: Indices  # one row for each term, and one column for each limit
    slopes: Floats  # of the excess in those variables


class Equations:
    """Each variable has a slope of the Lagrangian, without the limits' terms, and a size to measure that slope by.

    Attributes:
        shortfall: What each bus lacks, in MW + j·MVAr.
        prices: Each bus's, active + j·reactive; zero if the case has none.
        lagrangian: The slope of the cost plus the prices times the shortfalls, in each variable.
        powers: By how many MVA one unit of each variable moves the balances. It is 0 for a piecewise cost's height.
        local_prices: The largest of the prices and marginal costs that each variable meets.
    """

    def __init__(self, case: Case, slack: Slack | None) -> None:
        self.case, self.cost, self.limits = case, 0.0, list[Limits]()
        is_live = case.bus[:, Bus.BUS_TYPE] != BusType.NONE
        self.bus = bus = case.bus[is_live]
        has_prices = bus.shape[1] > Bus.LAM_Q
        self.prices = bus[:, Bus.LAM_P] + 1j * bus[:, Bus.LAM_Q] if has_prices else np.zeros(len(bus), dtype=complex)
        self.loads = bus[:, Bus.PD] + 1j * bus[:, Bus.QD]
        currents, admittances, fixed = (
            case.side(name)[is_live] @ [1, 1j] for name in ("bus_current", "bus_admittance", "bus_generation")
        )
        self.shortfall = self.loads - fixed
        self.lagrangian, self.powers, self.local_prices = np.zeros((3, 0))

        everywhere, volts = np.arange(len(bus)), bus[:, Bus.VM]
        self.angle, self.voltage = self._variables(len(bus)), self._variables(len(bus))
        self._bound("voltage", self.voltage, volts, bus[:, Bus.VMIN], bus[:, Bus.VMAX])
        held = self.angle[bus[:, Bus.BUS_TYPE] == BusType.REF]
        self._bound("reference", held, *np.zeros((3, len(held))))

        ranges = case.side("bus_ranges")[is_live]
        free = np.flatnonzero(ranges[:, 0] < ranges[:, 1])
        self._draw(free, 0, (self._control(bus[free, Bus.BS], *ranges[free].T), -1j * volts[free] ** 2))
        shunts = (bus[:, Bus.GS] - 1j * bus[:, Bus.BS] + admittances) * volts
        self._draw(everywhere, (shunts + currents) * volts, (self.voltage, 2 * shunts + currents))
        self._add_branches()
        self._add_generators()
        self._add_dc_lines()
        if slack is not None:
            self._add_slack(slack)

    def _add_branches(self) -> None:
        """Each is an ideal transformer followed by a π section."""
        branch, rows, (tails, heads) = self._in_service(self.case.branch, Branch.BR_STATUS, Branch.F_BUS, Branch.T_BUS)
        impedance = branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X]
        series = self.case.base_mva / np.where(impedance == 0, ZERO_IMPEDANCE, impedance)
        total = series + 0.5j * self.case.base_mva * branch[:, Branch.BR_B]
        volts, degrees = self.bus[:, Bus.VM], self.bus[:, Bus.VA]
        phasor = volts * np.exp(1j * np.radians(degrees))
        turns = np.where(branch[:, Branch.TAP], branch[:, Branch.TAP], 1)
        inner = phasor[tails] / turns / np.exp(1j * np.radians(branch[:, Branch.SHIFT]))

        shunts = self.case.side("branch_shunts")[rows]
        controls = self._tap_controls(turns, branch[:, Branch.SHIFT], self.case.side("branch_ranges")[rows])
        for is_from, near, far, here, there, shunt in (
            (True, tails, heads, inner, phasor[heads], shunts[:, :2] @ [1, 1j]),
            (False, heads, tails, phasor[heads], inner, shunts[:, 2:] @ [1, 1j]),
        ):
            own = total.conj() * np.abs(here) ** 2 + shunt * volts[near] ** 2
            mutual = -series.conj() * here * there.conj()
            flow = own + mutual
            variables = np.array([self.angle[near], self.angle[far], self.voltage[near], self.voltage[far]])
            slopes = np.array([1j * mutual, -1j * mutual, (own + flow) / volts[near], mutual / volts[far]])
            if len(controls):
                by_ratio = -(mutual + 2 * is_from * total.conj() * np.abs(here) ** 2) / turns
                by_shift = (-1j if is_from else 1j) * mutual * np.pi / 180
                variables = np.vstack([variables, controls.clip(min=0)])
                slopes = np.vstack([slopes, (controls >= 0) * np.array([by_ratio, by_shift])])
            self._draw(near, flow, *zip(variables, slopes, strict=True))

            rating, size = branch[:, Branch.RATE_A], np.abs(flow)
            slopes = (np.exp(-1j * np.angle(flow)) * slopes).real
            is_current = self.case.rates_current_at(rows)
            size, slopes = size / volts[near] ** is_current, slopes / volts[near] ** is_current
            slopes[2] -= is_current * size / volts[near]
            self._limit("rating", np.where(rating > 0, size - rating, -np.inf), variables, slopes)

        low, high = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
        across, is_set = degrees[tails] - degrees[heads], (low != 0) | (high != 0)
        for sign, excess in ((1, across - high), (-1, low - across)):
            slopes = sign * np.degrees([[1.0], [-1.0]])
            self._limit("angle", np.where(is_set, excess, -np.inf), [self.angle[tails], self.angle[heads]], slopes)

    def _tap_controls(self, turns: Floats, degrees: Floats, ranges: Floats) -> Indices:
        """Each branch's variables for its ratio and its shift, or -1. There are no rows if none is free."""
        controls, is_free = np.full((2, len(turns)), -1), (ranges[:, 0::2] < ranges[:, 1::2]).T
        for own, free, values, ends in zip(controls, is_free, (turns, degrees), np.hsplit(ranges, 2), strict=True):
            own[free] = self._control(values[free], *ends[free].T)
        return controls[: 2 * is_free.any()]

    def _control(self, values: Floats, low: Floats, high: Floats) -> Indices:
        self._bound("control", variables := self._variables(len(values)), values, low, high)
        return variables

    def _add_generators(self) -> None:
        gen, rows, (at,) = self._in_service(self.case.gen, Gen.GEN_STATUS, Gen.GEN_BUS)
        p, q, p_min, p_max, q_min, q_max = gen[:, [Gen.PG, Gen.QG, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T
        active, reactive = self._source(at, 1, p, p_min, p_max), self._source(at, 1j, q, q_min, q_max)
        for first, variables, values in ((0, active, p), (len(self.case.gen), reactive, q)):
            if len(self.case.gencost) > first:
                self._add_costs(self.case.gencost[first + rows], variables, values)

        rates, (cap, price) = self.case.side("gen_co2")[rows, 0], self.case.co2_policy
        self._charge(active, price * rates * p, price * rates)
        self._limit("emissions", np.array([rates @ p - cap]), active[:, None], rates[:, None])

        with np.errstate(all="ignore"):
            # A capability curve has two sloped sides, and a dispatchable load keeps its power factor.
            span, ratio = gen[:, Gen.PC2] - gen[:, Gen.PC1], (q_min + q_max) / p_min
            is_load = (p_min < 0) & (p_max == 0) & ((q_min == 0) != (q_max == 0)) & np.isfinite(p_min * ratio)
            for sign, first, second in ((1, Gen.QC1MAX, Gen.QC2MAX), (-1, Gen.QC1MIN, Gen.QC2MIN)):
                rise = (gen[:, second] - gen[:, first]) / span
                side = gen[:, first] + rise * (p - gen[:, Gen.PC1])
                for applies, excess, slope in ((span != 0, q - side, rise), (is_load, q - ratio * p, ratio)):
                    slopes = sign * np.array([np.ones(len(p)), -slope])
                    self._limit("generation", np.where(applies, sign * excess, -np.inf), [reactive, active], slopes)

    def _add_dc_lines(self) -> None:
        line, rows, (tails, heads) = self._in_service(self.case.dcline, DcLine.BR_STATUS, DcLine.F_BUS, DcLine.T_BUS)
        power, kept = line[:, DcLine.PF], 1 - line[:, DcLine.LOSS1]
        sent, received = self._source(tails, -1, power, -np.inf, np.inf), kept * power - line[:, DcLine.LOSS0]
        self._draw(heads, -received, (sent, -kept))
        for sign, limit in ((-1, line[:, DcLine.PMIN]), (1, line[:, DcLine.PMAX])):
            # A negative limit holds at the "to" end.
            excess = sign * (np.where(limit < 0, received, power) - limit)
            self._limit("generation", excess, [sent], sign * np.where(limit < 0, kept, 1))
        self._source(tails, 1j, *line[:, [DcLine.QF, DcLine.QMINF, DcLine.QMAXF]].T)
        self._source(heads, 1j, *line[:, [DcLine.QT, DcLine.QMINT, DcLine.QMAXT]].T)
        if len(self.case.dclinecost):
            self._add_costs(self.case.dclinecost[rows], sent, power)

    def _add_slack(self, slack: Slack) -> None:
        everywhere = np.arange(len(self.bus))
        for direction in (1, -1, 1j, -1j):
            bought = np.maximum((slack.bought / direction).real, 0)
            variables = self._source(everywhere, direction, bought, 0.0, np.inf)
            self._charge(variables, slack.price * bought, slack.price)

    def _add_costs(self, table: Floats, variables: Indices, power: Floats) -> None:
        counts, numbers = table[:, Cost.NCOST].astype(int), table[:, Cost.COST :]
        is_smooth = table[:, Cost.MODEL] == CostModel.POLYNOMIAL
        value, slope = np.zeros((2, len(table)))
        for column in range(counts[is_smooth].max(initial=0)):
            on = is_smooth & (column < counts)
            slope[on], value[on] = slope[on] * power[on] + value[on], value[on] * power[on] + numbers[on, column]
        self._charge(variables, value, slope)

        # A piecewise cost is a height that lies above the line of every segment.
        pieced = np.flatnonzero(~is_smooth)
        mw, dollars = numbers[pieced, 0:-1:2], numbers[pieced, 1::2]
        unit, first = np.nonzero((np.arange(1, mw.shape[1]) < counts[pieced, None]) & (np.diff(mw) > 0))
        rise = np.diff(dollars)[unit, first] / np.diff(mw)[unit, first]
        lines = dollars[unit, first] + rise * (power[pieced[unit]] - mw[unit, first])
        highest = np.full(len(pieced), -np.inf)
        np.maximum.at(highest, unit, lines)
        has_lines, heights = np.isfinite(highest), self._variables(len(pieced))
        self.cost += float(np.where(has_lines, highest, dollars[:, :1].sum(axis=1)).sum())
        self.lagrangian[heights] = has_lines
        slopes = np.array([rise, -np.ones(len(unit))])
        self._limit("cost", lines - highest[unit], [variables[pieced[unit]], heights[unit]], slopes)

    def _in_service(self, table: Floats, status: int, *ends: int) -> tuple[Floats, Indices, Indices]:
        """The table's rows that are in service, their positions in it, and their buses' positions."""
        numbers, named = self.bus[:, Bus.BUS_I], table[:, list(ends)]
        is_on = table[:, status] > 0 if table is self.case.gen else table[:, status] != 0
        rows, order = np.flatnonzero(is_on & np.isin(named, numbers).all(axis=1)), np.argsort(numbers)
        return table[rows], rows, order[np.searchsorted(numbers[order], named[rows].T)]

    def _variables(self, count: int) -> Indices:
        arrays = self.lagrangian, self.powers, self.local_prices
        self.lagrangian, self.powers, self.local_prices = (np.pad(each, (0, count)) for each in arrays)
        return np.arange(len(self.powers) - count, len(self.powers))

    def _source(self, at: Indices, direction: complex, values: Floats, low: Any, high: Any) -> Indices:
        """Variables that each inject `direction` times their value."""
        variables = self._variables(len(at))
        self._draw(at, -direction * values, (variables, np.full(len(at), -direction)))
        self._bound("generation", variables, values, low, high)
        return variables

    def _draw(self, at: Indices, power: Any, *slopes: tuple[Indices, Any]) -> None:
        np.add.at(self.shortfall, at, power)
        for variables, slope in slopes:
            np.add.at(self.lagrangian, variables, (self.prices[at].conj() * slope).real)
            np.add.at(self.powers, variables, np.abs(slope))
            np.maximum.at(self.local_prices, variables, np.abs(self.prices[at]))

    def _charge(self, variables: Indices, costs: Floats, slopes: Any) -> None:
        self.cost += float(costs.sum())
        self.lagrangian[variables] += slopes
        self.local_prices[variables] = np.maximum(self.local_prices[variables], np.abs(slopes))

    def _bound(self, kind: str, variables: Indices, values: Floats, low: Any, high: Any) -> None:
        self._limit(kind, values - high, [variables], 1.0)
        self._limit(kind, low - values, [variables], -1.0)

    def _limit(self, kind: str, excess: Floats, variables: Any, slopes: Any) -> None:
        exists, variables = excess != -np.inf, np.array(variables)
        slopes = np.broadcast_to(slopes, variables.shape)
        self.limits.append(Limits(kind, excess[exists], variables[:, exists], slopes[:, exists]))
