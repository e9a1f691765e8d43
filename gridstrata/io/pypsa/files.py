"""A PyPSA network's tables at one snapshot, as PyPSA reads them from an object, netCDF or CSV."""

from __future__ import annotations

import importlib.util
import itertools
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ...network.day import check_size
from ...network.errors import MAX_PERIODS, InputError, SeveralSnapshotsError, listed
from ...network.fields import at_most
from ..extras import minor_version, needs_extra, quiet
from .attributes import CURVE, READ
from .units import Horizon

FROM_TYPES = ["r", "x", "g", "b", "s_nom", "phase_shift", "tap_side", "tap_ratio"]
CONTAINERS = ("ctype", "n", "static", "dynamic", "piecewise")
NO_TIME = 1e-9  # hours, for a weighting of 0


@dataclass(frozen=True)
class Several:
    """Asks for a day: "all" the snapshots, a slice of their positions, or a list of labels or positions."""

    which: Any


@dataclass
class Snapshot:
    tables: dict[str, pd.DataFrame]  # by PyPSA's list names, each with its series' values at the snapshot
    label: str
    horizon: Horizon
    version: str  # of the PyPSA that made it
    own: set[str] | None  # the tables and attributes that this version has, if it is installed
    later: list[Snapshot] = field(default_factory=list)  # the others of a day, in order

    def add_curves(self, table: str, attribute: str, curves: pd.DataFrame) -> None:
        """PyPSA keeps breakpoints in rows, under a column for each unit and each of the two coordinates."""
        for each in self.later:
            each.add_curves(table, attribute, curves)
        points = {}
        for name in curves.columns.unique(0):
            if len(curve := curves[name].dropna(axis=1, how="all").dropna()):
                points[name] = tuple(zip(curve.drop(columns=attribute).iloc[:, 0], curve[attribute], strict=True))
        if points and table in self.tables:
            self.tables[table][attribute + CURVE] = pd.Series(points, dtype=object)
            if self.own is not None:
                self.own.add(f"{table}.{attribute}{CURVE}")


def _horizon(weightings: Any, snapshots: int, has_periods: bool) -> Horizon:
    generators, stores = (float(weightings.get(kind, 1.0)) or NO_TIME for kind in ("generators", "stores"))
    return Horizon(generators, stores, snapshots, has_periods, float(weightings.get("objective", 1.0)))


def snapshot_of(network: Any, wanted: Any) -> Snapshot:
    if network.has_scenarios:
        raise InputError("The network has scenarios, which cannot be modelled. Choose one with get_scenario.")
    positions = _positions(network.snapshots, wanted, len(network.components["buses"].static))
    with quiet("PyPSA cannot work out this network"):
        snapshot, *later = (_at(network, position) for position in positions)
        snapshot.later = later
        # Working out the standard types changes a network, and one that has been optimised cannot be copied.
        scratch = type(network)()
        for name in ("line_types", "transformer_types", "buses", "lines", "transformers"):
            scratch.components[name].static = network.components[name].static.copy()
        scratch.calculate_dependent_values()
        for name, each in itertools.product(("lines", "transformers"), (snapshot, *later)):
            worked_out, table = scratch.components[name].static.filter(FROM_TYPES), each.tables[name]
            for key in worked_out:
                table[key] = table[key].where(table["type"] == "", worked_out[key])
        return snapshot


def _at(network: Any, position: int) -> Snapshot:
    moment, own = network.snapshots[position], set[str]()
    horizon = _horizon(
        network.snapshot_weightings.iloc[position], len(network.snapshots), network.has_investment_periods
    )
    snapshot = Snapshot({}, str(moment), horizon, sys.modules["pypsa"].__version__, own)
    for component in network.components.values():
        name, defaults = component.list_name, component.defaults
        snapshot.tables[name] = _inputs(component, position)
        if network.has_investment_periods and "build_year" in component.static:
            snapshot.tables[name]["active"] = component.get_active_assets(moment[0])
        own |= {name, *(f"{name}.{key}" for key in defaults.index)}
        for attribute, curves in getattr(component, "piecewise", {}).items():
            if not curves.empty:
                snapshot.add_curves(name, attribute, curves)
        # Data in a container that a newer version has added count as a table of its own.
        for container in (each.name for each in fields(component) if each.name not in CONTAINERS):
            held = getattr(component, container)
            if any(
                each.size for each in (held.values() if isinstance(held, dict) else [held]) if hasattr(each, "iloc")
            ):
                snapshot.tables[f"{name}.{container}"] = pd.DataFrame(index=[0])
                own.add(f"{name}.{container}")
    return snapshot


def _inputs(component: Any, position: int) -> pd.DataFrame:
    """The attributes at one snapshot, without results, and without those that nothing here reads and nobody has set."""
    table, defaults = component.static.copy(), component.defaults
    is_input = defaults["status"].str.strip().str.startswith("Input")
    for key, series in component.dynamic.items():
        if is_input.get(key, True) and len(series.columns):
            values = series.iloc[position].reindex(table.index)
            table[key] = values.where(table.index.isin(series.columns), table.get(key))
    for key in table.columns.intersection(defaults.index):
        is_unset = (table[key].isna() | table[key].eq(defaults.at[key, "default"])).all()
        is_needed = key in READ.get(component.list_name, ()) or key == "type"
        if not key.endswith("_nom_opt") and (not is_input[key] or (is_unset and not is_needed)):
            del table[key]
    return table


def read_snapshot(path: Path, wanted: Any) -> Snapshot:
    """From a folder of CSV files or a netCDF file. Breakpoints are read here, since PyPSA before 1.3 loses them."""
    if importlib.util.find_spec("pypsa") is None:
        raise needs_extra("pypsa", "PyPSA's files")
    with quiet("It is damaged, cut short, or no network that PyPSA has saved.", quotes=False):
        if not path.is_dir():
            return _from_netcdf(path, wanted)
        files = [file for file in path.glob("*.csv") if not file.stem.endswith("-pw")]
        snapshot = _from_folder(files, wanted)
        for file in path.glob("*-*-pw.csv"):
            table, attribute, _ = file.stem.split("-", 2)
            snapshot.add_curves(table, attribute, pd.read_csv(file, index_col=0, header=[0, 1]))
        facts = pd.read_csv(path / "network.csv", dtype=str)
        return _written_by(snapshot, "".join(facts.get("pypsa_version", pd.Series()).dropna()[:1]))


def _written_by(snapshot: Snapshot, version: str) -> Snapshot:
    is_newer = minor_version(version) > minor_version(snapshot.version)
    return replace(snapshot, version=version, own=None) if is_newer else snapshot


def _imported(method: str, source: Any, wanted: Any) -> Snapshot:
    import pypsa

    # PyPSA would ask the internet whether it is up to date.
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        getattr(network, method)(source)
    return snapshot_of(network, wanted)


def _from_netcdf(path: Path, wanted: Any) -> Snapshot:
    import xarray

    data = xarray.load_dataset(path)
    snapshot = _imported(
        "import_from_netcdf", data.drop_vars([key for key in data.variables if "_pw_" in str(key)]), wanted
    )
    for key in map(str, data.data_vars):
        table, is_curve, attribute = key.partition("_pw_")
        if is_curve:
            snapshot.add_curves(table, attribute, data[key].to_series().unstack([1, 2]))
        elif not any(key.startswith(f"{name}_") for name in (*snapshot.tables, "snapshots", "investment_periods")):
            snapshot.tables[key] = pd.DataFrame(index=[0])
    return _written_by(snapshot, str(data.attrs.get("network_pypsa_version", "")))


def _from_folder(files: list[Path], wanted: Any) -> Snapshot:
    with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
        for file in files:
            Path(folder, file.name).symlink_to(file.resolve())
        snapshot = _imported("import_from_csv_folder", folder, wanted)
    for file in files:
        snapshot.tables.setdefault(file.stem.partition("-")[0], pd.DataFrame(index=[0]))
    return snapshot


def _positions(snapshots: pd.Index, wanted: Any, buses: int) -> list[int]:
    if not isinstance(wanted, Several):
        return [_position(snapshots, wanted)]
    which, every = wanted.which, range(len(snapshots))
    if isinstance(which, str) and which == "all":
        positions = list(every)
    elif isinstance(which, slice) and all(
        isinstance(each, Integral | None) for each in (which.start, which.stop, which.step)
    ):
        positions = list(every[which])
    elif isinstance(which, slice):
        first, last = (
            end if label is None else _position(snapshots, label)
            for label, end in ((which.start, 0), (which.stop, len(every) - 1))
        )
        positions = list(every[first : last + 1 : which.step])
    elif isinstance(which, Iterable) and not isinstance(which, str):
        positions = [_position(snapshots, each) for each in at_most(which, MAX_PERIODS, "snapshots")]
    else:
        raise InputError(f'The snapshots must be "all", a slice or a list, not {which!r}.')
    if not positions or sorted(set(positions)) != positions:
        raise InputError("The snapshots of a day must be one or more, each once and in their order.")
    check_size(buses, len(positions))
    return positions


def _position(snapshots: pd.Index, wanted: Any) -> int:
    """A label comes before a position."""
    labels, text = [str(each) for each in snapshots], str(wanted)
    if wanted is None:
        if len(labels) > 1:
            raise SeveralSnapshotsError(labels)
        return 0
    if text in labels:
        return labels.index(text)
    if (isinstance(wanted, Integral) or text.isdecimal()) and 0 <= int(text[:18]) < len(labels):
        return int(text)
    moments = pd.to_datetime(pd.Series([text, *labels]), errors="coerce", format="ISO8601")
    for position in (moments[1:] == moments[0]).to_numpy().nonzero()[0]:
        return int(position)
    raise InputError(
        f"There is no snapshot {text!r}. Give a position from 0 to {len(labels) - 1}, or one of {listed(labels, 3)}."
    )
