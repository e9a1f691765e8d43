"""From a value to the scene that shows it. Scenes never change, so visitors share those of catalogue cases."""

import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.hierarchy.partitioning import build_hierarchy, checked_spans
from ...layouts.layout import Layout
from ...models.model import System
from ...network.errors import InputError
from ...network.network import Network
from ...sample_cases.catalogue import catalogue, load_listed
from ...views.scene import Scene
from .changes import MOST_CHANGES, Changes, applied
from .settings import Split

UPLOAD = "upload:"
GIVEN = f"{UPLOAD}0"  # the key of what the app was started with, which every visitor has
MOST_SHARED_NODES = 3000
_one_at_a_time = threading.Lock()


@dataclass(frozen=True, eq=False)
class Loaded:
    """A network that is not the catalogue's. Only the tab that holds it can make anything of its key."""

    system: System
    label: str
    hierarchy: Hierarchy | None = None  # the one that it came with
    layout: Layout | None = None
    table: Mapping[Any, Any] | None = None  # each node's partition
    split: Split = Split()  # with which it is shown when it is chosen
    key: str = field(default_factory=lambda: f"{UPLOAD}{secrets.token_hex(4)}")

    @classmethod
    def of(cls, subject: System | Hierarchy, layout: Layout | None = None, label: str = "") -> "Loaded":
        if not isinstance(subject, Hierarchy):
            return cls(subject, label or subject.name)
        system, labels = subject.network, subject.partition_of.tolist()
        table = dict(zip(system.graph.ids, labels, strict=True)) if subject.method == "table" else None
        return cls(system, label or system.name, subject, layout, table)


def as_first_loaded(system: System) -> System | None:
    """Before its changes, if that is known. An older record lacks it, but may be of a case in the catalogue."""
    if not (isinstance(system, Network) and system.history):
        return None
    is_listed = system.unchanged is None and system.name in catalogue()
    return _listed_scene(system.name, Split()).hierarchy.network if is_listed else system.unchanged


def unchanged_scene(case: str, split: Split, loaded: Loaded | None = None) -> Scene:
    if split.moved:
        before = unchanged_scene(case, replace(split, moved=None), loaded)
        hierarchy = before.hierarchy
        if len(split.moves) > MOST_CHANGES:
            raise InputError(f"The app holds at most {MOST_CHANGES} moves. Download the partition, and drop it here.")
        for nodes, partition in split.moves:
            hierarchy = hierarchy.with_buses(nodes, partition)
        return Scene(replace(hierarchy, method=before.hierarchy.method), before.layout)
    if loaded is not None:
        if loaded.hierarchy is not None and split == Split():
            return Scene(loaded.hierarchy, loaded.layout)
        return Scene(_hierarchy(loaded.system, split, loaded.table))
    if case.startswith(UPLOAD):
        raise InputError("That case was uploaded, and this tab does not have it. Drop its file on the page again.")
    if case not in catalogue() or catalogue()[case].size > MOST_SHARED_NODES:
        return _listed_scene.__wrapped__(case, split)
    with _one_at_a_time:
        return _listed_scene(case, replace(split, levels=2 if split.levels is None else split.levels))


def changed_scene(unchanged: Scene, changes: Changes, spans: int | None = None) -> Scene:
    scene = unchanged.changed_to(applied(unchanged.hierarchy.network, changes)) if changes else unchanged
    if changes and spans is not None and len(scene.hierarchy.network.snapshots) > 1:
        scene.hierarchy = replace(scene.hierarchy, spans=checked_spans(scene.hierarchy.network, spans))
    scene.level("partitioned")
    return scene


@lru_cache(maxsize=16)
def _listed_scene(name: str, split: Split) -> Scene:
    return changed_scene(Scene(_hierarchy(load_listed(name), split)), ())


def _hierarchy(system: System, split: Split, table: Mapping[Any, Any] | None = None) -> Hierarchy:
    by = table if split.by == "table" and table is not None else split.by
    levels = 2 if split.levels is None else split.levels
    spans = split.spans if len(system.snapshots) > 1 else None
    seed = 1 if split.partition_seed is None else split.partition_seed
    return build_hierarchy(system, split.partitions, split.subpartitions, by, levels, spans, seed)
