"""A PyPSA network's tables at one snapshot: from an object or netCDF through PyPSA, and from CSV also without it."""

from __future__ import annotations

import importlib.util
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ..checks import listed
from ..errors import InputError
from .extras import needs_extra, quiet

FROM_TYPES = ["r", "x", "g", "b", "s_nom", "phase_shift", "tap_side", "tap_ratio"]


@dataclass
class Snapshot:
    tables: dict[str, pd.DataFrame]  # by PyPSA's list names, each with its series' values at the snapshot
    label: str
    count: int
    hours: float


def snapshot_of(network: Any, wanted: Any) -> Snapshot:
    if network.has_scenarios:
        raise InputError("The network has scenarios, which cannot be modelled. Choose one with get_scenario.")
    position = _position(network.snapshots, wanted)
    with quiet("PyPSA cannot work out this network"):
        snapshot = _at(network, position)
        # Working out the standard types changes a network, and one that has been optimised cannot be copied.
        scratch = type(network)()
        for name in ("line_types", "transformer_types", "buses", "lines", "transformers"):
            scratch.components[name].static = network.components[name].static.copy()
        scratch.calculate_dependent_values()
        for name in ("lines", "transformers"):
            worked_out = scratch.components[name].static.filter(FROM_TYPES)
            is_typed = snapshot.tables[name]["type"] != ""
            snapshot.tables[name].loc[is_typed, worked_out.columns] = worked_out[is_typed]
        return snapshot


def _at(network: Any, position: int) -> Snapshot:
    tables, moment = {}, network.snapshots[position]
    for component in network.components.values():
        table = component.static.copy()
        is_input = component.defaults["status"].str.startswith("Input")
        for name, series in component.dynamic.items():
            if is_input.get(name, True) and len(series.columns):
                table.loc[series.columns.intersection(table.index), name] = series.iloc[position]
        if network.has_investment_periods and "build_year" in table:
            table["active"] = component.get_active_assets(moment[0])
        results = [name for name in is_input.index[~is_input] if not name.endswith("_nom_opt")]
        tables[component.list_name] = table.drop(columns=results, errors="ignore")
    hours = float(network.snapshot_weightings["stores"].iloc[position])
    return Snapshot(tables, str(moment), len(network.snapshots), hours)


def read_snapshot(path: Path, wanted: Any) -> Snapshot:
    """From a folder of CSV files or a netCDF file."""
    if importlib.util.find_spec("pypsa") is None:
        if not path.is_dir():
            raise needs_extra("pypsa", "PyPSA's netCDF files")
        with quiet("The CSV files cannot be read"):
            return _from_csv(path, wanted)

    import pypsa

    # PyPSA would ask the internet whether it is up to date.
    with pypsa.option_context("general.allow_network_requests", False), quiet("PyPSA cannot read it"):
        network = pypsa.Network()
        (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
    snapshot = snapshot_of(network, wanted)
    for file in path.glob("*.csv") if path.is_dir() else ():
        if (name := file.stem.partition("-")[0]) not in snapshot.tables:
            snapshot.tables[name] = pd.DataFrame(index=[0])
    return snapshot


def _from_csv(folder: Path, wanted: Any) -> Snapshot:
    def table(file: Path) -> pd.DataFrame:
        names = dict.fromkeys(["name", "bus", "bus0", "bus1"], str)
        return pd.read_csv(file, index_col=0, dtype=names, keep_default_na=False, na_values=[""])

    moments = table(file) if (file := folder / "snapshots.csv").is_file() else pd.DataFrame(index=["now"])
    if "period" in moments or moments.index.name == "period" or (folder / "scenarios.csv").is_file():
        raise needs_extra("pypsa", "Investment periods and scenarios")
    labels = pd.Index(moments["snapshot"]) if "snapshot" in moments else moments.index
    position = _position(labels, wanted)

    tables = {file.stem: table(file) for file in folder.glob("*.csv") if "-" not in file.stem}
    for file in folder.glob("*-*.csv"):
        name, _, attribute = file.stem.partition("-")
        if name in tables:
            series = table(file).iloc[position]
            tables[name].loc[series.index.intersection(tables[name].index), attribute] = series
    for name in ("lines", "transformers"):
        if name in tables and "type" in tables[name] and tables[name]["type"].notna().any():
            raise needs_extra("pypsa", f"Standard types of {name}")
    hours = float(moments["stores"].iloc[position]) if "stores" in moments else 1.0
    return Snapshot(tables, str(labels[position]), len(labels), hours)


def _position(snapshots: pd.Index, wanted: Any) -> int:
    """A label comes before a position."""
    if wanted is None:
        return 0
    labels, text = [str(each) for each in snapshots], str(wanted)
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
