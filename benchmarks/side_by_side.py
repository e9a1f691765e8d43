"""The app and the AC solve beside release f87ba63, and a visit beside a bare Panel page. The two take turns.

python benchmarks/side_by_side.py [--parts visit large_map class_of_thirty solving]
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from classroom import SESSIONS, room
from explorer import LARGE, LISTEN, playback, until_redrawn
from harness import checked_out, report_parts
from page import FIGURES, ROOT, Visitor, app, served

RELEASE = "f87ba63"
BARE = """
import holoviews as hv, numpy as np, panel as pn
hv.extension("bokeh")
name = lambda plot, _: setattr(plot.state, "name", "map")
pn.panel(hv.Points(np.random.rand(118, 2)).opts(responsive=True, hooks=[name]), sizing_mode="stretch_both").servable()
"""
# The seconds from the start of the navigation until a map has been painted with its data.
PAINTED = f"""() => window.Bokeh?.index && ({FIGURES})("map").some((view) => view._render_count > 0
  && !view._invalidate_all && !view._invalidated_painters.size
  && (view.model.renderers.find((each) => each.name === "coupling")?.data_source.get_length() ?? 1))
  && performance.now() / 1000"""
SOLVES = """
import time, gridstrata as gs
for name in ("case118_ieee", "case1354_pegase", "case2869_pegase"):
    hierarchy = gs.partition(name)
    for scheme, options in (("central", {}), ("newton", {}), ("hierarchical", {"max_steps": 20})):
        times = []
        for _ in range(3):
            began = time.perf_counter()
            gs.solve(hierarchy, scheme, progress=False, **options)
            times.append(time.perf_counter() - began)
        print(f"{scheme} on {name}, s: {min(times)}")
"""


def visit() -> pd.DataFrame:
    """Each visit has an empty cache. The first to each server is left out."""
    with tempfile.TemporaryDirectory() as folder, app() as (first, _):
        (script := Path(folder, "bare.py")).write_text(BARE)
        words = [sys.executable, "-m", "panel", "serve", script, "--port", "{port}", "--address", "127.0.0.1"]
        with served(*words, "--allow-websocket-origin", "localhost:{port}", path="bare") as (bare, _):
            visitor, rows = first(""), []
            browser, ours = visitor.page.context.browser, visitor.page.url
            visitor.page.wait_for_timeout(6000)
            visitor.page.close()
            for _ in range(6):
                rows.append({})
                for name, address in (("bare, s", bare), ("ours, s", ours)):
                    page = Visitor(browser, address).page
                    rows[-1][name] = page.wait_for_function(PAINTED, polling=20).json_value()
                    page.wait_for_timeout(500)
                    page.close()
    table = pd.DataFrame(rows[1:])
    return table.assign(ratio=table["ours, s"] / table["bare, s"]).median().to_frame().T


def in_turns(measure: Callable[[Path], dict[str, float]], rounds: int) -> pd.DataFrame:
    with checked_out(RELEASE) as released:
        pairs = [(measure(released), measure(ROOT)) for _ in range(rounds)]
    then, now = (pd.DataFrame(each).median() for each in zip(*pairs, strict=True))
    return pd.DataFrame({RELEASE: then, "now": now, "ratio": now / then}).reset_index(names="what")


def _large_map(home: Path) -> dict[str, float]:
    with app(home) as (visit, _):
        visitor = visit("?scheme=decentralized&max_steps=60")
        visitor.page.wait_for_timeout(5000)
        visitor.page.evaluate(LISTEN)
        first = until_redrawn(visitor, lambda: visitor.field("Case").select_option(LARGE))
        visitor.status("Ready")
        visitor.run("Step limit|Approximate")
        return {"first picture, s": first, "frames a second": playback(visitor)}


def large_map() -> pd.DataFrame:
    return in_turns(_large_map, 2)


def class_of_thirty() -> pd.DataFrame:
    return in_turns(lambda home: room([""] * SESSIONS, home=home).set_index("what")["measured"].to_dict(), 1)


def _solving(home: Path) -> dict[str, float]:
    variables = os.environ | {"PYTHONPATH": str(home)}
    done = subprocess.run([sys.executable, "-c", SOLVES], cwd=home, env=variables, stdout=subprocess.PIPE, check=True)
    times = {name: float(each) for name, each in (line.split(": ") for line in done.stdout.decode().splitlines())}
    return times | {"geometric mean, s": float(np.exp(np.log(list(times.values())).mean()))}


def solving() -> pd.DataFrame:
    """The best of three, on a warm engine."""
    return in_turns(_solving, 1)


if __name__ == "__main__":
    report_parts("side-by-side", __doc__, visit, large_map, class_of_thirty, solving)
