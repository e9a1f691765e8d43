"""The runs so far, to compare, show, save or remove, and a way to run several schemes in one go."""

from functools import partial
from typing import Any

import panel as pn

from ...engine.schemes.registry import schemes
from ...network.errors import InputError
from ...runs.comparison import are_comparable, describe, schemes_of
from ...runs.run import Run
from ..assets import asset
from ..look import Tick, fixed, note, styled
from ..state.runner import Runner
from ..state.session import Session
from .downloads import exported, file_name

WRAPPING = ":host { min-width: 0; flex: 0 1 auto; } .bk-btn-group { flex-wrap: wrap; height: auto; }"


class RunList(pn.viewable.Viewer):
    def __init__(self, state: Session, runner: Runner) -> None:
        super().__init__()
        self.state, self.runner = state, runner
        self._rows: dict[Run, pn.Row] = {}
        self._no_runs = note("No runs yet. Each run that you make is listed here.")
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
        self.rows = pn.Column(sizing_mode="stretch_width", max_height=104, styles={"overflow": "hidden auto"})
        self.button.on_click(lambda _: state.spawn(self.run_chosen()))
        state.param.watch(self._show, ["runs", "compared", "page", "working"])

    def __panel__(self) -> pn.Column:
        return pn.Column(
            pn.Row(self.schemes, self.button, sizing_mode="stretch_width"),
            self.rows,
            sizing_mode="stretch_width",
            styles={"flex": "none"},
        )

    async def run_chosen(self) -> None:
        if not self.schemes.value:
            raise InputError("Choose at least one scheme to run.")
        changes = [{"scheme": scheme} for scheme in schemes() if scheme in self.schemes.value]
        if runs := await self.runner.run(*changes):
            self.state.compared = runs

    def _show(self, *_: Any) -> None:
        """Rows stay while their runs do: a new one has the browser lay out the whole page again."""
        state = self.state
        self.button.disabled = state.working
        self.schemes.options = list(schemes())
        if state.page != "Compare":
            return
        self._rows = {run: self._rows.get(run) or self._row(run) for run in state.runs[::-1]}
        for run, row in self._rows.items():
            tick, show, save, remove = row.objects
            label = f"{run.network.name}: {', '.join([schemes_of(run), *describe(run)[::-1]])}: {run.status}"
            tick.param.update(label=label, value=run in state.compared)
            show.disabled = remove.disabled = state.working
            save.filename = file_name(run, "run")
        rows: list[Any] = list(self._rows.values()) or [self._no_runs]
        if rows != self.rows.objects:
            self.rows.objects = rows

    def _row(self, run: Run) -> pn.Row:
        state, small = self.state, {"margin": (1, 0, 1, 4), "css_classes": ["small"]}
        tick = Tick(help="Include this run in the comparison.", **styled(margin=(5, 0, 1, 0), css_classes=["one-line"]))
        show = pn.widgets.Button(label="Show", description="Explore this run.", **fixed(50, **small))
        save = pn.widgets.FileDownload(
            label="Save",
            callback=partial(exported, run, "run"),
            filename=file_name(run, "run"),
            description="Download its record.",
            **fixed(50, **small),
        )
        remove = pn.widgets.Button(label="Remove", description="Take it off this list.", **fixed(64, **small))

        tick.param.watch(lambda event: self._choose(run, event.new), "value")
        show.on_click(lambda _: state.spawn(self._explore(run)))
        remove.on_click(lambda _: state.spawn(self._remove(run)))
        return pn.Row(tick, show, save, remove, sizing_mode="stretch_width")

    def _choose(self, run: Run, chosen: bool) -> None:
        state, others = self.state, [each for each in self.state.compared if each is not run]
        if chosen == (run in state.compared):
            return
        if chosen and others and not are_comparable(others[0], run):
            state.problem = (
                f"Runs on different networks cannot be compared: {others[0].network.name} and {run.network.name}."
            )
            self._show()
        else:
            state.param.update(
                problem="", compared=[each for each in state.runs if each in others or (chosen and each is run)]
            )

    async def _explore(self, run: Run) -> None:
        await self.state.show_run(run)
        self.state.page = "Explore"

    async def _remove(self, run: Run) -> None:
        self.state.remove(run)
