"""The runs so far, to compare, show, save or remove, and a way to run several schemes in one go."""

import asyncio
import base64
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ...drawing.words import STATUS_WORDS
from ...engine.schemes.registry import schemes
from ...network.errors import InputError
from ...runs.comparison import are_comparable, describe, schemes_of
from ...runs.run import Run
from ..assets import asset
from ..look import fixed, styled
from ..state.runner import Runner
from ..state.session import Session
from .downloads import exported, file_name

WRAPPING = ":host { min-width: 0; flex: 0 1 auto; } .bk-btn-group { flex-wrap: wrap; height: auto; }"


class RunLines(JSComponent):
    """One component for all lines: Bokeh can draw a child twice if a layout changes while it is first drawn."""

    content = param.Dict({})

    _esm = asset("runs.js")

    def __init__(self, state: Session) -> None:
        super().__init__(**styled(margin=0))
        self._state = state
        state.param.watch(self._show, ["runs", "compared", "page", "working"])
        self._show()

    def _show(self, *_: Any) -> None:
        state = self._state
        if state.page == "Compare":
            runs = [
                {"key": str(id(run)), "label": _label(run), "compared": run in state.compared}
                for run in state.runs[::-1]
            ]
            self.content = {"runs": runs, "working": state.working}

    def _handle_msg(self, data: Any) -> None:
        for run in [run for run in self._state.runs if str(id(run)) == data.get("key")]:
            if data.get("action") in ("tick", "untick"):
                self._choose(run, data["action"] == "tick")
            else:
                self._state.spawn(self._act(run, data.get("action")))

    async def _act(self, run: Run, action: str) -> None:
        state = self._state
        if action == "save":
            content = await asyncio.to_thread(exported, run, "run")
            self._send_msg({"name": file_name(run, "run"), "base64": base64.b64encode(content.getvalue()).decode()})
        elif action == "show" and not state.working:
            await state.show_run(run)
            state.page = "Explore"
        elif action == "remove" and not state.working:
            state.remove(run)

    def _choose(self, run: Run, chosen: bool) -> None:
        state, others = self._state, [each for each in self._state.compared if each is not run]
        if chosen and others and not are_comparable(others[0], run):
            state.problem = (
                f"Runs on different networks cannot be compared: {others[0].network.name} and {run.network.name}."
            )
            self._send_msg({})  # takes the tick back
        else:
            state.param.update(
                problem="", compared=[each for each in state.runs if each in others or (chosen and each is run)]
            )


def _label(run: Run) -> str:
    return (
        f"{run.network.name}: {', '.join([schemes_of(run), *describe(run)[::-1]])}: {STATUS_WORDS[run.status].lower()}"
    )


class RunList(pn.viewable.Viewer):
    def __init__(self, state: Session, runner: Runner) -> None:
        super().__init__()
        self.state, self.runner = state, runner
        self.schemes = pn.widgets.CheckButtonGroup(
            options=list(schemes()),
            value=list(schemes())[:3],
            css_classes=["segments"],
            description="The schemes to run, each with the sidebar's settings.",
            **styled(sizing_mode=None, stylesheets=[asset("app.css"), WRAPPING]),
        )
        self.button = pn.widgets.Button(
            label="Run these", color="primary", description="Run them one after another, and compare them.", **fixed(90)
        )
        self.lines = RunLines(state)
        self.button.on_click(lambda _: state.spawn(self.run_chosen()))
        state.param.watch(self._show, ["page", "working"])

    def __panel__(self) -> pn.Column:
        return pn.Column(
            pn.Row(self.schemes, self.button, sizing_mode="stretch_width"),
            self.lines,
            **styled(margin=0, styles={"flex": "none"}, css_classes=["run-list"]),
        )

    async def run_chosen(self) -> None:
        if not self.schemes.value:
            raise InputError("Choose at least one scheme to run.")
        changes = [{"scheme": scheme} for scheme in schemes() if scheme in self.schemes.value]
        if runs := await self.runner.run(*changes):
            self.state.compared = runs

    def _show(self, *_: Any) -> None:
        self.button.disabled = self.state.working
        self.schemes.options = list(schemes())
