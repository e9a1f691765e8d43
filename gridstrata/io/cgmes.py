"""A CGMES model, read by pypowsybl. Its buses are those of the bus view, numbered from 1."""

import importlib.util
import io
import zipfile
from collections import defaultdict
from math import acos, inf, sqrt, tan
from typing import Any

import numpy as np

from ..network.case import Case
from ..network.columns import Bus
from ..network.errors import InputError, listed
from .adjustments import adjusted
from .assembly import Assembly
from .extras import needs_extra, quiet
from .files import unzipped

BASE_MVA = 100.0
MARK = b"iec.ch/TC57"
SIDES = {1: "ONE", 2: "TWO", 3: "THREE"}
# A solved state's injections are what its power flow left unbalanced, and no loads.
PARAMETERS = {"iidm.import.cgmes.convert-sv-injections": "false"}
DETAILED_DC = ("dc_lines", "voltage_source_converters")


def profiles_among(files: dict[str, bytes]) -> dict[str, bytes]:
    """The CGMES files, each of which may be zipped on its own."""
    plain = {name: content for name, content in files.items() if not name.lower().endswith(".zip")}
    for name in files.keys() - plain.keys():
        plain |= unzipped(files[name], sum(map(len, plain.values())))
    return {
        name: content for name, content in plain.items() if name.lower().endswith(".xml") and MARK in content[:4000]
    }


def parse_cgmes(name: str, profiles: dict[str, bytes]) -> Case:
    if importlib.util.find_spec("pypowsybl") is None:
        raise needs_extra("cgmes", "CGMES files")
    if not any(b"SteadyStateHypothesis" in content[:4000] for content in profiles.values()):
        raise InputError("The model has no SSH file, which gives its loads and the state of its switches.")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file, content in profiles.items():
            archive.writestr(file, content)
    with quiet(
        "This is no whole CGMES model. It needs its EQ, SSH and TP files, and any boundary files.", quotes=False
    ):
        import pypowsybl

        whole = _Conversion(
            pypowsybl.network.load_from_binary_buffers([io.BytesIO(packed.getvalue())], PARAMETERS)
        ).whole
    if any(b"LoadResponseCharacteristic" in content for content in profiles.values()):
        whole.notes.append("As in pypowsybl's own power flow, loads are taken at constant power.")
    return adjusted(whole.case(name))


class _Conversion:
    """pypowsybl gives ohms, siemens, kV and amperes, and has each branch's impedance on its second side."""

    def __init__(self, network: Any) -> None:
        self.network, self.whole = network, Assembly(BASE_MVA)
        if any(len(getattr(network, f"get_{name}")()) for name in DETAILED_DC):
            raise InputError("The model has a DC grid, which cannot be modelled.")
        self.levels = network.get_voltage_levels()
        self.number = {
            bus: self._add_bus(name or bus, level)
            for bus, name, level in network.get_buses()[["name", "voltage_level_id"]].itertuples()
        }
        self.nearest = network.get_bus_breaker_view_buses()["bus_id"].to_dict()
        if not self.number:
            raise InputError("The model has no buses. It needs its EQ, SSH and TP files together.")

        self.limits = defaultdict[tuple[str, str], list[tuple[str, float]]](list)
        for limit in network.get_loading_limits().reset_index().query("acceptable_duration < 0").itertuples():
            self.limits[limit.element_id, limit.side].append((limit.type, limit.value))
        self._add_injections()
        self._add_generators()
        self._add_branches()
        self._add_boundaries()
        self._add_dc_lines()
        self.whole.notes.append("Taps, phase shifts and switched shunts stay where the file has them.")

    def _each(self, kind: str) -> list[dict[str, Any]]:
        table = getattr(self.network, f"get_{kind}")(all_attributes=True)
        self.whole.counts[kind.replace("_", " ")] = len(table)
        return [row | {"id": key, "name": row.get("name") or key} for key, row in table.to_dict("index").items()]

    def _kv(self, level: str) -> float:
        return float(self.levels.at[level, "nominal_v"])

    def _add_bus(self, name: str, level: str) -> int:
        limits = self.levels.loc[level, ["low_voltage_limit", "high_voltage_limit"]].to_numpy(float) / self._kv(level)
        voltages = np.where(np.isnan(limits), (0, inf), limits).tolist()
        return self.whole.add_bus(len(self.whole.bus) + 1, name, self._kv(level), voltages)

    def _inner_bus(self, name: str, kv: float) -> int:
        bus = self.whole.add_inner_bus(name, 1)
        self.whole.row(bus)[Bus.BASE_KV] = kv
        return bus

    def _bus(self, element: dict[str, Any], side: Any = "", may_close: bool = True) -> int:
        """An open end is a bus of its own, unless the element is out of service and can be switched on there."""
        bus = element[f"bus{side}_id"] or (may_close and self.nearest.get(element[f"bus_breaker_bus{side}_id"]))
        return self.number.get(bus) or self._inner_bus(
            f"open end of {element['name']}", self._kv(element[f"voltage_level{side}_id"])
        )

    def _power(self, element: dict[str, Any], active: str, reactive: str) -> complex:
        if np.isnan(power := complex(element[active], element[reactive])):
            raise InputError(f"{element['name']} has no power set. The model needs its SSH file too.")
        return power

    def _add_injections(self) -> None:
        for load in (each for each in self._each("loads") if each["bus_id"]):
            if (power := self._power(load, "p0", "q0")).real < 0:
                self.whole.add_fixed_generation(self._bus(load), -power)
            else:
                self.whole.add_load(self._bus(load), power)
        for battery in (each for each in self._each("batteries") if each["bus_id"]):
            self.whole.add_fixed_generation(self._bus(battery), self._power(battery, "target_p", "target_q"))
        for shunt in (each for each in self._each("shunt_compensators") if each["bus_id"]):
            ohms = self._kv(shunt["voltage_level_id"]) ** 2 / BASE_MVA
            self.whole.add_shunt(self._bus(shunt), ohms * complex(shunt["g"], shunt["b"]))

    def _add_generators(self) -> None:
        curves, curved = self.network.get_reactive_capability_curve_points(), []
        for unit in self._each("generators"):
            active, reactive, more = (unit["min_p"], unit["max_p"]), (unit["min_q"], unit["max_q"]), {}
            if unit["reactive_limits_kind"] == "CURVE":
                points = curves.loc[unit["id"]].sort_values("p")
                (p1, low1, high1), (p2, low2, high2) = points[["p", "min_q", "max_q"]].to_numpy()[[0, -1]]
                more = {"PC1": p1, "PC2": p2, "QC1MIN": low1, "QC1MAX": high1, "QC2MIN": low2, "QC2MAX": high2}
                reactive = points["min_q"].min(), points["max_q"].max()
                curved += [unit["name"]] * (len(points) > 2)
            more["PG"] = np.nan_to_num(unit["target_p"])
            self.whole.add_generator(
                self._bus(unit), active, reactive, is_on=bool(unit["bus_id"]), name=unit["name"], **more
            )
        if curved:
            self.whole.notes.append(f"Capability curves are the straight lines between their ends: {listed(curved)}.")
        for unit in self._each("static_var_compensators"):
            reactive = np.array([unit["b_min"], unit["b_max"]]) * self._kv(unit["voltage_level_id"]) ** 2
            self.whole.add_generator(self._bus(unit), (0, 0), reactive, is_on=bool(unit["bus_id"]), name=unit["name"])
            self.whole.notes.append(f"The static compensator {unit['name']} is a generator of reactive power.")

    def _add_branch(
        self, element: dict[str, Any], ends: tuple[int, int], sides: list[str], is_on: bool, values: list[Any]
    ) -> None:
        """`values` are r, x, g and b at the first and at the second side, the ratio and the shift in degrees."""
        r, x, g1, b1, g2, b2, rho, alpha = values
        kv = [float(self.whole.row(end)[Bus.BASE_KV]) for end in ends]
        ohms, ratio = kv[1] ** 2 / BASE_MVA, kv[1] / kv[0] / rho
        # What the two ends have in common is the π model's charging.
        charging = 2j * min(b1, b2, key=abs) * ohms
        at_ends = (complex(g1, b1) * ohms - charging / 2) / ratio**2, complex(g2, b2) * ohms - charging / 2

        # A branch has one rating here, so the tightest of its permanent limits holds at both its ends.
        limits = [
            (value * sqrt(3) * volts / 1000, True) if kind == "CURRENT" else (value, False)
            for side, volts in zip(sides, kv, strict=False)
            for kind, value in self.limits[element["id"], side]
        ]
        rating, is_current = min(limits, default=(0, False))
        self.whole.add_branch(
            ends, complex(r, x) / ohms, charging, rating, ratio * (ratio != 1), -alpha, is_on,
            rates_current=is_current, at_ends=at_ends, name=element["name"],
        )  # fmt: skip

    def _add_branches(self) -> None:
        """A branch that is open at one end stays in service, for it still draws its charging current."""
        for kind in ("lines", "2_windings_transformers"):
            for each in self._each(kind):
                is_on = bool(each["bus1_id"] or each["bus2_id"])
                ends = self._bus(each, 1, not is_on), self._bus(each, 2, not is_on)
                if kind == "lines":
                    values = [*(each[key] for key in ("r", "x", "g1", "b1", "g2", "b2")), 1, 0]
                else:
                    values = [*(each[f"{key}_at_current_tap"] for key in "rxgb"), 0, 0, each["rho"], each["alpha"]]
                self._add_branch(each, ends, ["ONE", "TWO"], is_on, values)
        for each in self._each("3_windings_transformers"):
            star = self._inner_bus(f"{each['name']} star point", each["rated_u0"])
            is_on = any(each[f"bus{leg}_id"] for leg in SIDES)
            for leg, side in SIDES.items():
                values = [
                    *(each[f"{key}{leg}_at_current_tap"] for key in "rxgb"),
                    0,
                    0,
                    each[f"rho{leg}"],
                    each[f"alpha{leg}"],
                ]
                self._add_branch(each, (self._bus(each, leg, not is_on), star), [side], is_on, values)

    def _add_boundaries(self) -> None:
        """A line to a boundary point meets the neighbour's line there, or else the exchange that is scheduled."""
        points, generation = dict[str, int](), self.network.get_boundary_lines_generation().to_dict("index")
        for each in self._each("boundary_lines"):
            if (key := each["tie_line_id"] or each["id"]) not in points:
                points[key] = self._inner_bus(each["pairing_key"] or each["name"], self._kv(each["voltage_level_id"]))
            is_on = bool(each["bus_id"] or each["tie_line_id"])
            if is_on and not each["tie_line_id"]:
                given = generation.get(each["id"], {})
                scheduled = complex(*np.nan_to_num([given.get("target_p", 0), given.get("target_q", 0)]))
                self.whole.add_fixed_generation(points[key], scheduled - self._power(each, "p0", "q0"))
            values = [*(each[name] for name in "rxgb"), 0, 0, 1, 0]
            self._add_branch(each, (self._bus(each, "", not is_on), points[key]), ["NONE"], is_on, values)

    def _add_dc_lines(self) -> None:
        stations = {each["id"]: each for kind in ("vsc", "lcc") for each in self._each(f"{kind}_converter_stations")}
        for line in self._each("hvdc_lines"):
            pair = [stations[line[f"converter_station{side}_id"]] for side in (1, 2)]
            source, sink = pair if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else pair[::-1]
            sent = line["target_p"]
            direct = sent * (1 - source["loss_factor"] / 100)
            received = (direct - line["r"] * (direct / line["nominal_v"]) ** 2) * (1 - sink["loss_factor"] / 100)
            reactive = [*_converter_mvar(source, sent), *_converter_mvar(sink, received)]
            ends, is_on = (self._bus(source), self._bus(sink)), bool(source["bus_id"] and sink["bus_id"])
            self.whole.add_dc_line(ends, (sent, sent), sent - received, reactive=reactive, is_on=is_on)
        if self.whole.dc_lines:
            self.whole.notes.append("DC lines are held at their set points.")


def _converter_mvar(station: dict[str, Any], mw: float) -> tuple[float, float]:
    if "power_factor" in station:
        return (-abs(mw) * tan(acos(min(abs(station["power_factor"]), 1))),) * 2
    return station["min_q_at_target_p"], station["max_q_at_target_p"]
