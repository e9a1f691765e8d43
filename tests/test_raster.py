"""The picture of the network."""

import numpy as np
import pytest
from numba.core.event import install_recorder
from scipy.ndimage import binary_dilation

import gridstrata as gs
from gridstrata.views.raster import Raster, Viewport, _aggregate, _sample, warm_up
from gridstrata.views.scene import Scene


def test_nothing_is_compiled_after_the_warm_up():
    """Compiling on the event loop would hold up every page of the server."""
    scene = Scene(gs.partition("case500_goc"))
    left, bottom, right, top = scene.bounds
    views = [(left, right, bottom, top), (int(left) - 1, right, bottom, int(top) + 1), (0, 1, 0, 1)]
    warm_up()
    with install_recorder("numba:compile") as compiled:
        for name in scene.hierarchy.level_names:
            rasters = [Raster(scene.level(name), Viewport(*view, 200, 100)) for view in views]
            assert rasters[0].pixels.any()
    assert not compiled.buffer


@pytest.mark.parametrize("zoom", [1, 4])
def test_a_small_network_is_drawn_where_datashader_would_draw_it(zoom):
    level = Scene(gs.partition("case118_ieee")).level("fine")
    (x, y), reach = level.positions[5] + 1e-3, np.ptp(level.positions) / zoom
    drawn = Viewport(x - reach, x + reach, y - reach, y + reach, 300, 200)
    arguments = drawn, level.positions[level.graph.tails], level.positions[level.graph.heads], level.positions
    (lines, nodes), (their_lines, their_nodes) = _sample(*arguments), _aggregate(*arguments)
    assert np.array_equal(nodes, their_nodes) and (lines >= 0).sum() > 500
    for one, other in ((lines, their_lines), (their_lines, lines)):
        assert binary_dilation(other >= 0, np.ones((3, 3)))[one >= 0].mean() > 0.99
