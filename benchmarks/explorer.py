"""The app's speed and memory, in real Chromium on this machine. It needs the test extra.

python benchmarks/explorer.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import OUT, machine, report
from page import FIGURES, Visitor, app

import gridstrata as gs

LARGE, HUGE, STEPS = "case6515_rte", "case78484_epigrids", 30

# Notes the time of the first paint after each change of the map's picture or of its coupling nodes.
LISTEN = f"""() => {{
  const [view] = ({FIGURES})("map");
  window.painted = {{ network: [], coupling: [] }};
  for (const name in painted) {{
    const source = view.model.renderers.find((each) => each.name === name).data_source;
    let changed = false;
    source.properties.data.change.connect(() => {{ changed = true; }});
    view.repainted.connect(() => {{
      if (changed) painted[name].push([Date.now() / 1000, cursor()]);
      changed = false;
    }});
  }}
  const line = [...Bokeh.index.all_views()].find((each) => each.model.data?.words?.phrases).model.data;
  const cursor = () => Number(line.words.phrases[0][0].match(/^step (\\d+)/)?.[1] ?? 0);
}}"""


def painted(visitor: Visitor, name: str) -> Any:
    """The time and the step of each paint since the last call."""
    return np.reshape(visitor.page.evaluate(f"painted.{name}.splice(0)"), (-1, 2))


def until_redrawn(visitor: Visitor, action: Callable[[], object]) -> float:
    visitor.page.wait_for_timeout(1000)
    painted(visitor, "network")
    began = time.time()
    action()
    visitor.page.wait_for_function("painted.network.length > 0", polling=50)
    return painted(visitor, "network")[0, 0] - began


def slowdown(visitor: Visitor, scratch: Path) -> float:
    """The engine's time with the page watching, over its time alone. The two take turns, twice."""
    watched = alone = 0.0
    visitor.press("Advanced")
    visitor.press("Save and export")
    # The server would answer the same request again without solving.
    for steps in (STEPS, STEPS + 1):
        run = gs.solve(gs.partition(LARGE, 16), "decentralized", max_steps=steps, progress=False)
        alone += run.frames[-1].seconds
        visitor.fill("Step limit", steps)
        visitor.press("Run")
        # Waiting through the page would keep the browser busy.
        time.sleep(run.frames[-1].seconds)
        visitor.status("Step limit")
        visitor.skip()
        watched += gs.open_run(visitor.download("Download", scratch)).frames[-1].seconds
    return watched / alone


def playback(visitor: Visitor) -> float:
    visitor.go_to(1)
    visitor.page.get_by_label("Speed").select_option("30")
    visitor.page.wait_for_timeout(1000)
    painted(visitor, "coupling")
    visitor.press("Play")
    time.sleep(5)
    moments, steps = painted(visitor, "coupling").T
    # The last step is painted again once its gap is known.
    moments = moments[: np.argmax(steps) + 1]
    return (len(moments) - 1) / np.ptp(moments)


def main() -> None:
    figures: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch, app() as (visit, server):
        visitor = visit(f"?scheme=decentralized&max_steps={STEPS}")
        visitor.page.evaluate(LISTEN)

        def choose(case: str) -> float:
            return until_redrawn(visitor, lambda: visitor.field("Case").select_option(case))

        figures["first picture at 6,515 buses, s"] = choose(LARGE)
        redraws = [until_redrawn(visitor, lambda k=k: visitor.fill("Partitions", k)) for k in (12, 20, 16)]
        figures["new partition count, worst of 3, s"] = max(redraws)
        views = ("Fine", "Subpartitioned", "Coarse", "Partitioned")
        figures["change of view, worst of 4, s"] = max(
            until_redrawn(visitor, lambda view=view: visitor.button(view).dispatch_event("click")) for view in views
        )
        figures["engine time watched / unwatched"] = slowdown(visitor, Path(scratch))
        figures["playback, painted frames a second"] = playback(visitor)

        choose("case500_goc")
        for count in range(1, 21):
            visitor.fill("Step limit", STEPS - count)
            visitor.press("Run")
            visitor.sees(f"did not hold within {STEPS - count} steps")
            if count in (1, 12, 20):
                figures[f"server after {count} runs at 500 buses, MB"] = server.memory_info().rss / 2**20
        figures["first picture at 78,484 buses, s"] = choose(HUGE)
        figures["server at 78,484 buses, MB"] = server.memory_info().rss / 2**20
        OUT.mkdir(exist_ok=True)
        visitor.page.screenshot(path=OUT / "largest.png")
    report(f"The app ({machine()})", pd.Series(figures).rename_axis("what").reset_index(name="measured"))


if __name__ == "__main__":
    main()
