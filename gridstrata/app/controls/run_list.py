"""The runs so far, to compare, show, save or remove, and a way to run several schemes in one go."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ...engine.schemes.registry import schemes
from ...network.errors import counted
from ...network.network import Network
from ...runs.comparison import describe, schemes_of
from ...runs.run import Run
from ..assets import asset
from ..look import Button, styled
from ..state.navigator import Navigator
from ..state.workspace import MOST_RUNS
from .downloads import Delivery, exported

WRAPPING = ":host { min-width: 0; flex: 0 1 auto; } .bk-btn-group { flex-wrap: wrap; height: auto; }"


class RunLines(JSComponent):
    """One component for all lines: Bokeh can draw a child twice if a layout changes while it is first drawn."""

    content = param.Dict({})

    _esm = asset("runs.js")

    def __init__(self, navigator: Navigator, delivery: Delivery) -> None:
        super().__init__(**styled(margin=0))
        self._navigator, self._state, self._delivery = navigator, navigator.state, delivery
        self._state.param.watch(self._show, ["runs", "compared", "page", "working"])
        self._show()

    def _show(self, *_: Any) -> None:
        state = self._state
        if state.page == "Compare":
            runs = [
                {"key": str(id(run)), "label": _label(run), "compared": run in state.compared}
                for run in state.runs[::-1]
            ]
            dropped = state.workspace.dropped
            words = f"The list keeps {MOST_RUNS} runs, so {counted(dropped, 'older one')} had to leave it."
            self.content = {"runs": runs, "working": state.working, "dropped": words * bool(dropped)}

    def _handle_msg(self, data: Any) -> None:
        navigator = self._navigator
        actions: dict[str, Callable[[Run], object]] = {
            "tick": partial(navigator.tick, is_ticked=True),
            "untick": partial(navigator.tick, is_ticked=False),
            **{"save": self._save, "show": navigator.show_run, "remove": navigator.remove_run},
        }
        for run in self._state.runs:
            if str(id(run)) == data.get("key") and data.get("action") in actions:
                self._state.act(actions[data["action"]], run)
        if self._state.problem:
            self._send_msg({})  # takes a tick back

    async def _save(self, run: Run) -> None:
        self._delivery.send(*await asyncio.to_thread(exported, run, "run"))


def _label(run: Run) -> str:
    return f"{run.network.name}: {', '.join([schemes_of(run), *describe(run)[::-1]])}: {run.status.words}"


class RunList(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.state, self._delivery = navigator.state, Delivery()
        self.schemes = pn.widgets.CheckButtonGroup(
            options=list(schemes()),
            value=["central", "decentralized", "hierarchical"],
            css_classes=["segments"],
            **styled(sizing_mode=None, stylesheets=[asset("app.css"), WRAPPING]),
        )
        run = self.state.acting(lambda: navigator.run_schemes(self.schemes.value))
        about = "Run the chosen schemes with the sidebar's settings, and compare them."
        self.button = Button("Run these", about, run, 90, kind="primary")
        run = self.state.acting(navigator.run_each, "formulation", ("ac", "dc", "soc"))
        self.formulations = Button("AC, DC, SOC", "Compare the sidebar's scheme in each formulation.", run, 104)
        self.lines = RunLines(navigator, self._delivery)
        self.state.param.watch(self._show, ["page", "working", "shown"])

    def __panel__(self) -> pn.Column:
        return pn.Column(
            pn.Row(self.schemes, self.button, self.formulations, **styled(margin=0, css_classes=["sliders"])),
            self.lines,
            self._delivery,
            **styled(margin=0, styles={"flex": "none"}, css_classes=["run-list"]),
        )

    def _show(self, *_: Any) -> None:
        self.button.is_off = self.formulations.is_off = self.state.working
        self.formulations.visible = isinstance(self.state.hierarchy and self.state.hierarchy.network, Network)
        self.schemes.options = list(schemes())
