"""The picture of the network."""

from numba.core.event import install_recorder

import gridstrata as gs
from gridstrata.app.raster import Raster, Viewport, warm_up
from gridstrata.drawing.scene import Scene


def test_nothing_is_compiled_after_the_warm_up():
    """Compiling on the event loop would hold up every page of the server."""
    scene = Scene(gs.partition("teaching"))
    left, bottom, right, top = scene.bounds
    views = [(left, right, bottom, top), (int(left) - 1, right, bottom, int(top) + 1), (0, 1, 0, 1)]
    warm_up()
    with install_recorder("numba:compile") as compiled:
        for name in scene.hierarchy.level_names:
            rasters = [Raster(scene.level(name), Viewport(*view, 200, 100)) for view in views]
            assert rasters[0].pixels.any()
    assert not compiled.buffer
