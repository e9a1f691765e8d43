"""A run as one HTML page that plays offline: the figure as a picture, and a script that animates over it."""

import base64
import html
import io
import json
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ..drawing.palette import as_hex, ramp
from ..drawing.scale import diameters
from ..runs.run import Run
from .figure import RunFigure
from .still_map import THEME, width_in_pixels

SHADES = 256


def write_replay(run: Run, path: Path) -> None:
    figure = RunFigure(run)
    for artist in figure.moving:
        artist.set_visible(False)
    figure.canvas.draw()
    width, height = figure.canvas.get_width_height()

    def on_page(transform: object, points: object) -> list[list[float]]:
        x, y = transform.transform(points).T  # type: ignore[attr-defined]
        return np.column_stack([x, height - y]).round(1).tolist()

    graph, coupling = run.network.graph, run.hierarchy.coupling
    mismatch = np.array([frame.mismatch for frame in figure.frames], dtype="<f4")
    shares = np.linspace(0, 1, SHADES)
    last = len(figure.frames) - 1
    data = {
        "size": [width, height],
        "points": on_page(figure.map.transData, figure.scene.positions[coupling]),
        "names": [
            f"{run._terms.node} {graph.ids[node]} {graph.names[node] if graph.names else ''}".strip()
            for node in coupling
        ],
        "unit": run._terms.mismatch_unit,
        "mismatch": base64.b64encode(mismatch.tobytes()).decode(),
        "shades": base64.b64encode(
            np.round(figure.scale.shares(mismatch) * (SHADES - 1)).astype(np.uint8).tobytes()
        ).decode(),
        "colours": as_hex(ramp(THEME.mismatch, shares)),
        "radii": (diameters(shares, len(coupling)) * width_in_pixels(figure.map) / 1600).round(2).tolist(),
        "captions": [figure.words(step) for step in range(last + 1)],
        "cursors": [on_page(axes.get_xaxis_transform(), [(0, 0), (last, 1)]) for axes in figure.charts],
    }

    picture = io.BytesIO()
    figure.figure.savefig(picture, format="png", dpi=200)
    page = Template(files(__package__).joinpath("replay.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(run.network.name),
        reason=html.escape(run.reason),
        picture=base64.b64encode(picture.getvalue()).decode(),
        # Escaped like this, no name can close the script element that holds it.
        data=json.dumps(data).replace("<", "\\u003c"),
    )
    path.write_text(page, encoding="utf-8")
