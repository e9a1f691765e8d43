"""Give a network's buses their longitude and latitude, from a CSV or GeoJSON file or a mapping."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..network.arrays import Floats
from ..network.columns import Bus
from ..network.errors import InputError, Topic, listed, naming
from ..network.graph import Graph
from ..network.network import Network
from .files import decode, is_workbook, unpack
from .numbers import by_bus_number, node_key
from .tables import BLANKS, NODE_HEADERS, read_columns

SUFFIXES = (".csv", ".geojson", ".csv.gz", ".geojson.gz")
COLUMNS = {
    "bus": NODE_HEADERS,
    "longitude": ("longitude", "lon", "long", "lng", "x"),
    "latitude": ("latitude", "lat", "y"),
}
# In a real grid a typical branch spans a few hundredths of the distance between two buses picked at random.
UNFIT_SHARE = 0.25
FEWEST_TO_JUDGE = 100
POLAR_LATITUDE = 72.0

Places = Mapping[Any, tuple[float, float]]


def parse_places(file_name: str, content: bytes) -> Places:
    with naming(file_name):
        text = "" if is_workbook(content := unpack(content)) else decode(content)
        return _from_geojson(text) if text.lstrip().startswith("{") else places_from_table(content)


def places_from_table(content: Any) -> Places:
    places: dict[str, tuple[float, float]] = {}
    table = read_columns(content, COLUMNS)
    is_given = ~(table["longitude"].str.lower().isin(BLANKS) & table["latitude"].str.lower().isin(BLANKS))
    longitudes, latitudes = (table.numbers(table[name][is_given], name).tolist() for name in ("longitude", "latitude"))
    for bus, *place in zip(table["bus"][is_given], longitudes, latitudes, strict=True):
        _add(places, bus, (place[0], place[1]))
    return places


def _from_geojson(text: str) -> Places:
    places: dict[str, tuple[float, float]] = {}
    try:
        for feature in json.loads(text)["features"]:
            if (feature.get("geometry") or {}).get("type") == "Point":
                facts = {
                    key.casefold().replace("_", ""): value for key, value in (feature.get("properties") or {}).items()
                }
                bus = next((facts[name] for name in NODE_HEADERS if name in facts), feature.get("id"))
                if bus is None:
                    raise InputError("A point has no 'bus' property and no id.")
                longitude, latitude = feature["geometry"]["coordinates"][:2]
                _add(places, bus, (float(longitude), float(latitude)))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("This is not a GeoJSON FeatureCollection of points.") from None
    return places


def _add(places: dict[str, tuple[float, float]], bus: object, place: tuple[float, float]) -> None:
    if places.setdefault(node_key(bus), place) != place:
        raise InputError(f"Bus {bus} is given two different places.")


def with_places(network: Network, places: Places) -> Network:
    try:
        given = {bus: (float(x), float(y)) for bus, (x, y) in places.items()}
    except (TypeError, ValueError):
        raise InputError("Coordinates must map each bus number to a longitude and a latitude.") from None
    given, keys = by_bus_number(network.case, given), list(map(str, network.case.bus[:, Bus.BUS_I].astype(int)))
    coordinates = np.array([given.get(key, (np.nan, np.nan)) for key in keys])
    coordinates[~np.isfinite(coordinates).all(axis=1)] = np.nan

    missing = np.isnan(coordinates[network.buses.row, 0])
    if missing.all():
        raise InputError(f"The coordinates name none of the buses of {network.name}.")
    notes = []
    if missing.any():
        notes.append(f"none for buses {listed(network.buses.number[missing])}; they are drawn among their neighbours.")
    if strangers := sorted(given.keys() - set(keys)):
        notes.append(f"the case has no buses {listed(strangers)}.")

    coordinates, swap_notes = _unswapped(coordinates)
    case = replace(network.case, coordinates=coordinates)
    notes += swap_notes + fit_notes(replace(network, case=case).graph)
    own = (Topic.PLACES.note(f"Coordinates: {note}") for note in notes)
    return replace(network, case=case, notes=(*Topic.PLACES.without(network.notes), *own))


def _unswapped(coordinates: Floats) -> tuple[Floats, list[str]]:
    longitude, latitude = np.nanmax(np.abs(coordinates), axis=0)
    if longitude <= 90 < latitude <= 180:
        return coordinates[:, ::-1].copy(), [
            "latitudes beyond 90° show that the columns are swapped; they were swapped back."
        ]
    if latitude <= 90 and longitude < POLAR_LATITUDE < np.nanmedian(np.abs(coordinates[:, 1])):
        return coordinates, ["the buses lie near a pole. Are longitude and latitude swapped?"]
    return coordinates, []


def fit_notes(graph: Graph) -> list[str]:
    """Matching bus numbers prove nothing: the coordinates of another network make its branches far too long."""
    assert graph.coordinates is not None
    points = graph.coordinates @ np.array([1, 1j])
    lengths = np.abs(points[graph.tails] - points[graph.heads])
    lengths, known = lengths[np.isfinite(lengths)], points[np.isfinite(points)]
    if len(lengths) < FEWEST_TO_JUDGE:
        return []
    at_random = np.abs(known - np.random.default_rng(0).permutation(known)).mean()
    if lengths.mean() > UNFIT_SHARE * at_random:
        return [
            f"they do not fit the branches, which span on average {lengths.mean() / at_random:.0%} of the distance "
            "between two random buses. Do they belong to another network?"
        ]
    return []
