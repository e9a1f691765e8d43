"""Hand a run to the browser as any of its exports."""

import asyncio
import base64
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
from panel.custom import JSComponent

from ...exports.formats import write
from ...exports.look import Look
from ...network.errors import InputError
from ...network.network import Network
from ...runs.comparison import schemes_of
from ...runs.run import Run
from ..assets import asset
from ..look import Button, note, styled, text
from ..state.session import Session

WHOLE_RUN = {
    "Run record (.run)": "run",
    "Offline replay (.html)": "html",
    "Animation (.gif)": "gif",
    "Animation (.mp4)": "mp4",
    "History (.csv)": "history.csv",
}
ONE_STEP = {
    "Figure (.png)": "png",
    "Figure (.svg)": "svg",
    "Figure (.pdf)": "pdf",
    "Boundaries (.csv)": "boundaries.csv",
    "Coupling nodes (.csv)": "coupling.csv",
}
OF_NETWORKS = {
    "Buses (.csv)": "buses.csv",
    "Generators (.csv)": "generators.csv",
    "Branches (.csv)": "branches.csv",
    "Batteries (.csv)": "storage.csv",
    "Limits (.csv)": "limits.csv",
    "Solved case (.m)": "m",
}
OF_MODELS = {"Variables (.csv)": "variables.csv", "Balances (.csv)": "balances.csv"}


class Delivery(JSComponent):
    """An unseen part, through which the browser is given files."""

    _esm = asset("delivery.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def send(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "base64": base64.b64encode(content).decode()})


def file_name(run: Run, kind: str, step: int | None = None, period: int | None = None) -> str:
    stem = re.sub(r"\W", "_", f"{run.network.name}_{run.options['scheme']}")
    stem += "" if period is None else f"_period_{period}"
    return f"{stem}{'' if step is None else f'_step_{step}'}{'_' if '.' in kind else '.'}{kind}"


def _is_of_one_snapshot(kind: str) -> bool:
    """A record and a table hold them all."""
    return kind != "run" and "." not in kind


def exported(
    run: Run,
    kind: str,
    step: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    period: int | None = None,
) -> tuple[str, bytes]:
    """A file's name and its content."""
    with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
        period = period if len(run.record.snapshots) > 1 and _is_of_one_snapshot(kind) else None
        path = Path(folder) / file_name(run, kind, step, period)
        if kind == "run":
            run.save(path)
        else:
            write(run, path, step, kind.rpartition(".")[0] or None, False, progress, Look(period=period))
        return path.name, path.read_bytes()


class Downloads(pn.viewable.Viewer):
    def __init__(self, state: Session) -> None:
        super().__init__()
        self.state, self._cancelled, self._delivery = state, False, Delivery()
        about = "Figures and result tables are of the step shown."
        self.kind = pn.widgets.Select(label="Save as", options=WHOLE_RUN, description=about, **styled())
        self.button = Button("Download", "Save the shown run in this form.", state.acting(self._make))
        self.cancel = Button(
            "Cancel", "Stop drawing the animation.", partial(setattr, self, "_cancelled", True), visible=False
        )
        self.subject, self.progress = note(), note()

        state.view.param.watch(self._show_subject, "snapshot")
        state.view.param.watch(self._show, ["run", "revision"])
        state.view.timeline.param.watch(self._show_subject, "step")
        state.param.watch(self._show_subject, "page")
        self.kind.param.watch(self._show_subject, "value")
        self._show()

    def __panel__(self) -> pn.Column:
        parts = self.kind, self.subject, self.button, self.progress, self.cancel, self._delivery
        return pn.Column(*parts, sizing_mode="stretch_width")

    @property
    def _step(self) -> int | None:
        """Compare has a player of its own, so there the run's last step is meant."""
        view = self.state.view
        if self.kind.value in WHOLE_RUN.values() or view.frame is None:
            return None
        return view.frame.step if self.state.page == "Explore" else view.frames[-1].step

    def _show(self, *_: Any) -> None:
        run = self.state.view.run
        self.button.is_off = not self.state.view.frames
        if run is not None:
            self.kind.options = WHOLE_RUN | ONE_STEP | (OF_NETWORKS if isinstance(run.network, Network) else OF_MODELS)
        self._show_subject()

    def _show_subject(self, *_: Any) -> None:
        run, steps = self.state.view.run, "All steps" if self._step is None else f"Step {self._step}"
        when = self.state.view.when * _is_of_one_snapshot(self.kind.value)
        self.subject.object = text("" if run is None else f"{steps} of {schemes_of(run)} on {run.network.name}{when}.")

    async def _make(self) -> None:
        run, done = self.state.view.run, [0, 0]
        if run is None:
            return

        def progress(*counts: int) -> None:
            done[:] = counts
            if self._cancelled:
                raise InputError("The export was cancelled.")

        self._cancelled = False
        work = asyncio.ensure_future(
            asyncio.to_thread(exported, run, self.kind.value, self._step, progress, self.state.view.snapshot + 1)
        )
        try:
            while not (await asyncio.wait([work], timeout=0.3))[0]:
                self.progress.object = text(f"Drawing frame {done[0]} of {done[1]}…" if done[1] else "Preparing…")
                self.cancel.visible = done[1] > 0
            self._delivery.send(*work.result())
        finally:
            self.progress.object, self.cancel.visible = "", False
