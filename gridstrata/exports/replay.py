"""A run as one HTML page that plays offline: the figure as a picture, and the app's player and status line with it."""

import base64
import html
import io
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..network.errors import InputError
from ..runs.comparison import Comparison
from ..runs.results.summary import published_optimum
from ..runs.results.tables import mismatch_in
from ..runs.run import Run
from ..views.palette import as_hex, ramp, theme_variables
from ..views.plots.styling import THEME
from ..views.words import status_line, timeline_marks
from .look import Look
from .run_figure import RunFigure

SHADES = 256


def write_replay(run: Run, path: Path, look: Look) -> None:
    known = run.record.reference
    try:
        run.record.reference = known or (
            None if run.record.optimum else published_optimum(run.network, run.record.legs[-1])
        )
        data = _data(run, look)
    finally:
        run.record.reference = known

    shared = files("gridstrata.views") / "assets"
    scripts = {
        name: (shared / f"{name}.js").read_text(encoding="utf-8").replace("export function", "return function")
        for name in ("player", "status")
    }
    page = Template(files(__package__).joinpath("replay.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(look.title or run.network.name),
        style=(shared / "app.css").read_text(encoding="utf-8"),
        colours="; ".join(f"{name}: {value}" for name, value in theme_variables(THEME).items()),
        changes=html.escape(" ".join(run.network.changes)),
        # Escaped like this, no name can close the script element that holds it.
        data=json.dumps(data).replace("<", "\\u003c"),
        **scripts,
    )
    path.write_text(page, encoding="utf-8")


def _data(run: Run, look: Look) -> dict[str, Any]:
    frames = list(run.record.frames)
    figure = RunFigure(Comparison([run]), look, moves=True)
    if not figure.maps:
        raise InputError("A replay needs the map among its panels.")
    for artist in figure.moving:
        artist.set_visible(False)
    width, height = figure.canvas.get_width_height()

    def on_page(transform: Any, points: object) -> list[list[float]]:
        x, y = transform.transform(points).T
        return np.column_stack([x, height - y]).round(1).tolist()

    graph, coupling, terms = run.network.graph, run.hierarchy.coupling, run.record.terms
    mismatch = np.array([mismatch_in(run.record, frame, look.period) for frame in frames], dtype="<f4")
    shares, last = np.linspace(0, 1, SHADES), len(frames) - 1
    data = {
        "size": [width, height],
        "points": on_page(figure.maps[0].transData, run.record.setup.layout.positions[coupling]),
        "names": [
            f"{terms.node} {graph.ids[node]} {graph.names[node] if graph.names else ''}".strip() for node in coupling
        ],
        "unit": terms.mismatch_unit,
        "mismatch": _encoded(mismatch.tobytes()),
        "shades": _encoded(np.round(figure.views[0].scale.shares(mismatch) * (SHADES - 1)).astype(np.uint8).tobytes()),
        "colours": as_hex(ramp(THEME.mismatch, shares)),
        "radii": (figure.picture(0).diameters(shares) / 2).round(2).tolist(),
        "status": [status_line(run, frame) for frame in frames],
        "marks": timeline_marks(run),
        "cursors": [on_page(axes.get_xaxis_transform(), [(0, 0), (last, 1)]) for axes in figure.charts],
    }

    # A coupling node has the same place on every level.
    pictures = {}
    for level in run.hierarchy.level_names:
        figure.draw_level(level)
        with figure.drawing():
            figure.figure.savefig(picture := io.BytesIO(), format="png", dpi=160)
        pictures[level] = _encoded(picture.getvalue())
    return data | {"pictures": pictures}


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()
