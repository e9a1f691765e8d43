"""AC optimal power flow stated again, from a case's tables, for CasADi's own interface to Ipopt.

It shares nothing with the engine. Powers are in shares of the load, a breaker is an ideal switch, and a piecewise cost
is a sum over its segments' own powers.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

import gridstrata as gs
from gridstrata.network.columns import Branch, Bus, Gen

IDEAL = 1e-6  # a branch is a switch if the whole load would drop less than this many p.u. of voltage across it
BOX, POWER_BOX = 2e-3, 0.05  # in p.u. and radians, and as a share of the load
OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, "tol": 1e-9, "constr_viol_tol": 1e-8}
OPTIONS |= {"nlp_scaling_method": "none", "compl_inf_tol": 1e-9, "max_iter": 400, "acceptable_constr_viol_tol": 1e-7}


@dataclass(frozen=True)
class Optimum:
    cost: float
    turnover: float  # what the loads pay at the nodal prices, each counted as positive
    error: float  # by how much this cost may itself lie above the optimum: each multiplier times its limit's room


class Reference:
    def __init__(self, network, repaired=None):
        """Of the network it takes only the tables, and which of their rows are in service.

        `repaired` is a case to take in place of the network's, whose breakers have a reactance and keep it.
        """
        case, self.network, self.ideal = repaired or network.case, network, 0 if repaired else IDEAL
        bus, gen = case.bus[network.buses.row], case.gen[network.generators.row]
        self.unit = unit = np.abs(bus[:, Bus.PD]).sum() or 1.0
        self._x, self._g, self._slopes, self.cost = [], [], [], ca.SX(0)
        self._outputs = []
        at = {number: index for index, number in enumerate(bus[:, Bus.BUS_I])}

        held = np.where(network.buses.is_reference, 0, np.inf)
        turn = [self._new(a - h, a + h, 0) for a, h in zip(np.radians(bus[:, Bus.VA]), held, strict=True)]
        volt = [self._new(row[Bus.VMIN], row[Bus.VMAX], 1) for row in bus]
        p = [(row[Bus.PD] + row[Bus.GS] * v**2) / unit for row, v in zip(bus, volt, strict=True)]
        ranges = case.side("bus_ranges")[network.buses.row] / unit
        shunts = [self._setting(row[Bus.BS] / unit, ends) for row, ends in zip(bus, ranges, strict=True)]
        q = [row[Bus.QD] / unit - shunt * v**2 for row, shunt, v in zip(bus, shunts, volt, strict=True)]
        for number, most, worth in case.bids:
            p[at[number]] += (served := self._new(0, most / unit, 0))
            self.cost -= worth * unit * served

        is_costless = network.is_costless
        for row, cost in zip(gen, case.gencost[network.generators.row], strict=True):
            self._outputs += [len(self._x), len(self._x) + 1]
            active = self._new(row[Gen.PMIN] / unit, row[Gen.PMAX] / unit, 0)
            p[at[row[Gen.GEN_BUS]]] -= active
            q[at[row[Gen.GEN_BUS]]] -= self._new(row[Gen.QMIN] / unit, row[Gen.QMAX] / unit, 0)
            self._add_cost(np.array([2, 0, 0, 2, 1, 0]) if is_costless else cost, active)
        rates, (cap, price) = case.side("gen_co2")[network.generators.row, 0], case.co2_policy
        if rates.any():
            emitted = sum(rate * self._x[place][0] for rate, place in zip(rates, self._outputs[::2], strict=True))
            self._g.append((emitted, -np.inf, cap / unit))
            self.cost += price * unit * emitted

        for row, ends in zip(
            *(each[network.branches.row] for each in (case.branch, case.side("branch_ranges"))), strict=True
        ):
            i, j = at[row[Branch.F_BUS]], at[row[Branch.T_BUS]]
            ratio = self._setting(row[Branch.TAP] or 1, ends[:2])
            shift = self._setting(np.radians(row[Branch.SHIFT]), np.radians(ends[2:]))
            for end, (active, reactive) in zip(
                (i, j), self._flows(row, volt[i] / ratio, volt[j], turn[i] - turn[j] - shift), strict=True
            ):
                p[end], q[end] = p[end] + active, q[end] + reactive
                if row[Branch.RATE_A]:
                    self._g.append(((active**2 + reactive**2) * (unit / row[Branch.RATE_A]) ** 2, -np.inf, 1))
            if row[Branch.ANGMIN] > -360 and row[Branch.ANGMAX] > row[Branch.ANGMIN]:
                self._g.append((turn[i] - turn[j], *np.radians(row[Branch.ANGMIN : Branch.ANGMAX + 1])))
        self._g = [(balance, 0, 0) for balance in p + q] + self._g
        self._loads = np.abs(bus[:, Bus.PD]) / unit

    def _new(self, low, high, start):
        self._x.append((ca.SX.sym("x"), low, high, np.clip(start, low, high)))
        return self._x[-1][0]

    def _setting(self, value, ends):
        return self._new(*ends, value) if ends[0] < ends[1] else value

    def _add_cost(self, row, active):
        numbers = row[4 : 4 + int(row[3]) * (3 - int(row[0]))]
        if row[0] == 2:
            self.cost += sum(factor * (self.unit * active) ** power for power, factor in enumerate(numbers[::-1]))
            self._slopes.append(abs(np.polyval(np.polyder(numbers), self.unit / 10)) if len(numbers) > 1 else 0)
            return
        # The first and the last segment go on beyond their points.
        mw, slopes = numbers[0::2], np.diff(numbers[1::2]) / np.diff(numbers[0::2])
        low, high = np.zeros(len(slopes)), np.diff(mw) / self.unit
        low[0], high[-1] = -np.inf, np.inf
        parts = [self._new(*limits, 0) for limits in zip(low, high, strict=True)]
        self._g.append((active - sum(parts), mw[0] / self.unit, mw[0] / self.unit))
        self.cost += numbers[1] + self.unit * sum(slope * part for slope, part in zip(slopes, parts, strict=True))
        self._slopes += np.abs(slopes).tolist()

    def _flows(self, row, near, far, angle):
        scale = self.network.case.base_mva / self.unit
        impedance = complex(row[Branch.BR_R], row[Branch.BR_X]) / scale
        if abs(impedance) < self.ideal:
            self._g += [(near - far, 0, 0), (angle, 0, 0)]
            active, reactive = self._new(-np.inf, np.inf, 0), self._new(-np.inf, np.inf, 0)
            return (active, reactive), (-active, -reactive)
        g, b, charging = (1 / impedance).real, (1 / impedance).imag, scale * row[Branch.BR_B] / 2
        return [
            (
                g * own**2 - near * far * (g * ca.cos(turn) + b * ca.sin(turn)),
                -(b + charging) * own**2 + near * far * (b * ca.cos(turn) - g * ca.sin(turn)),
            )
            for own, turn in ((near, angle), (far, -angle))
        ]

    def solve(self, near=None):
        """The best optimum over several scales of the cost, or None. `near` is a run whose solution is the start."""
        _, low, high, start = (list(column) for column in zip(*self._x, strict=True))
        low, high, start = (np.array(each, dtype=float) for each in (low, high, start))
        _, g_low, g_high = zip(*self._g, strict=True)
        weight, x, g = ca.SX.sym("weight"), *(ca.vertcat(*[each[0] for each in part]) for part in (self._x, self._g))
        problem = {"x": x, "p": weight, "f": weight * self.cost, "g": ca.densify(g)}
        solver = ca.nlpsol("reference", "ipopt", problem, {"ipopt": OPTIONS, "print_time": False})
        if near is not None:
            # Held close to the run's solution, Ipopt cannot leave for another local optimum.
            states = np.array([*np.radians(near.buses["angle_deg"]), *near.buses["voltage_pu"]])
            outputs = near.generators[["p_mw", "q_mvar"]].to_numpy().ravel() / self.unit
            for at, values, box in ((np.arange(len(states)), states, BOX), (self._outputs, outputs, POWER_BOX)):
                start[at] = values
                low[at], high[at] = np.maximum(low[at], values - box), np.minimum(high[at], values + box)
        slopes, found = [slope or 1.0 for slope in self._slopes], []
        for price in np.unique(10.0 ** np.round(np.log10([min(slopes), np.median(slopes), max(slopes)]))):
            weight = 1 / (price * self.unit)
            answer = solver(x0=start, p=weight, lbx=low, ubx=high, lbg=g_low, ubg=g_high)
            if solver.stats()["success"]:
                prices = answer["lam_g"].full().ravel()[: len(self._loads)] / weight
                error = _complementarity(answer, "x", low, high) + _complementarity(answer, "g", g_low, g_high)
                found.append(Optimum(float(answer["f"]) / weight, float(np.abs(prices) @ self._loads), error / weight))
        return min(found, key=lambda optimum: optimum.cost, default=None)


class DcReference(Reference):
    """For a network without taps or shunts."""

    def __init__(self, network):
        super().__init__(network)
        count = len(self._loads)
        self._g[count : 2 * count] = [(voltage[0], 1, 1) for voltage in self._x[count : 2 * count]]

    def _flows(self, row, near, far, angle):
        flow = angle / row[Branch.BR_X] * self.network.case.base_mva / self.unit
        return (flow, 0), (-flow, 0)


def secure_reference(kind, fields, outages, response, emergency, price):
    """One model of a kind for the intact case and one for each outage, joined by the generators' response."""
    whole = kind(gs.load(fields))
    count, intact = len(whole._loads), [whole._x[place][0] for place in whole._outputs[::2]]
    for element, number in outages:
        branch, gen = fields["branch"].copy(), fields["gen"].copy()
        branch[:, Branch.RATE_A] *= emergency
        table, status = (branch, Branch.BR_STATUS) if element == "branch" else (gen, Gen.GEN_STATUS)
        table[number - 1, status] = 0
        after = kind(gs.load(fields | {"branch": branch, "gen": gen}))
        for row in range((count if kind is DcReference else 2 * count) * bool(price)):
            short, long = after._new(0, np.inf, 0), after._new(0, np.inf, 0)
            after._g[row] = after._g[row][0] - short + long, 0, 0
            whole.cost += price * whole.unit * (short + long)
        free = after.network.buses.number[after.network.buses.is_reference]
        for row, place in zip(after.network.generators.row, after._outputs[::2], strict=True):
            if gen[row, Gen.GEN_BUS] not in free:
                reach = response * (gen[row, Gen.PMAX] - gen[row, Gen.PMIN]) / whole.unit
                after._g.append((after._x[place][0] - intact[row], -reach, reach))
        whole._x += after._x
        whole._g += after._g
    return whole


def _complementarity(answer, name, low, high):
    values, multipliers = answer[name].full().ravel(), answer[f"lam_{name}"].full().ravel()
    room = np.where(multipliers > 0, np.array(high) - values, values - np.array(low))
    counts = np.isfinite(room) & (np.array(low) < np.array(high))
    return float(np.abs(multipliers[counts]) @ np.maximum(room[counts], 0))
