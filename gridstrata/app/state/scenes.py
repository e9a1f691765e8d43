"""The last few scenes of catalogue cases, which every visitor can share, since a scene never changes."""

import threading
from functools import lru_cache
from typing import Any

from ...drawing.scene import Scene
from ...engine.hierarchy.partitioning import build_hierarchy
from ...sample_cases.catalogue import catalogue, load_listed

MOST_NODES = 3000
_one_at_a_time = threading.Lock()


def listed_scene(name: str, **settings: Any) -> Scene:
    if name not in catalogue() or catalogue()[name].size > MOST_NODES:
        return _scene.__wrapped__(name, **settings)
    with _one_at_a_time:
        return _scene(name, **{key: value for key, value in sorted(settings.items()) if value is not None})


@lru_cache(maxsize=16)
def _scene(name: str, **settings: Any) -> Scene:
    scene = Scene(build_hierarchy(load_listed(name), **settings))
    scene.level("partitioned")
    return scene
