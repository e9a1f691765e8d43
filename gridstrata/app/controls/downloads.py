"""Hand a run to the browser as any of its exports."""

import asyncio
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from ...exports.formats import write
from ...network.errors import InputError
from ...network.network import Network
from ...runs.run import Run
from ..look import note, styled, text
from ..state.session import Session

WHOLE_RUN = {
    "Run record (.run)": "run",
    "Offline replay (.html)": "html",
    "Animation (.gif)": "gif",
    "Animation (.mp4)": "mp4",
    "History (.csv)": "history.csv",
}
ONE_STEP = {"Figure (.png)": "png", "Figure (.svg)": "svg", "Coupling nodes (.csv)": "coupling.csv"}
OF_NETWORKS = {
    "Buses (.csv)": "buses.csv",
    "Generators (.csv)": "generators.csv",
    "Branches (.csv)": "branches.csv",
    "Solved case (.m)": "m",
}
OF_MODELS = {"Variables (.csv)": "variables.csv", "Balances (.csv)": "balances.csv"}


def file_name(run: Run, kind: str) -> str:
    stem = re.sub(r"\W", "_", f"{run.network.name}_{run.options['scheme']}", flags=re.ASCII)
    return f"{stem}{'_' if '.' in kind else '.'}{kind}"


def exported(
    run: Run, kind: str, step: int | None = None, progress: Callable[[int, int], None] = lambda done, total: None
) -> io.BytesIO:
    with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
        path = Path(folder) / file_name(run, kind)
        if kind == "run":
            run.save(path)
        else:
            write(
                run,
                path,
                None if kind in WHOLE_RUN.values() else step,
                kind.rpartition(".")[0] or None,
                False,
                progress,
            )
        return io.BytesIO(path.read_bytes())


class Downloads(pn.viewable.Viewer):
    def __init__(self, state: Session) -> None:
        super().__init__()
        self.state, self._cancelled = state, False
        self.kind = pn.widgets.Select(
            label="Save as",
            options=WHOLE_RUN,
            description="Figures and result tables are of the step shown.",
            **styled(),
        )
        self.button = pn.widgets.FileDownload(
            label="Download",
            callback=self._make,
            disabled=True,
            description="Save the shown run in this form.",
            **styled(),
        )
        self.progress = note()
        self.cancel = pn.widgets.Button(
            label="Cancel", visible=False, description="Stop drawing the animation.", **styled()
        )
        self.cancel.on_click(lambda _: setattr(self, "_cancelled", True))
        state.view.param.watch(self._show, ["run", "revision"])
        self.kind.param.watch(self._show, "value")

    def __panel__(self) -> pn.Column:
        return pn.Column(self.kind, self.button, self.progress, self.cancel, sizing_mode="stretch_width")

    def _show(self, *_: Any) -> None:
        run = self.state.view.run
        self.button.disabled = not self.state.view.frames
        if run is not None:
            self.kind.options = WHOLE_RUN | ONE_STEP | (OF_NETWORKS if isinstance(run.network, Network) else OF_MODELS)
            self.button.param.update(filename=file_name(run, self.kind.value))

    async def _make(self) -> io.BytesIO | None:
        run, frame, done = self.state.view.run, self.state.view.frame, [0, 0]
        if run is None or frame is None:
            return None

        def progress(*counts: int) -> None:
            done[:] = counts
            if self._cancelled:
                raise InputError("The export was cancelled.")

        self._cancelled = False
        work = asyncio.ensure_future(asyncio.to_thread(exported, run, self.kind.value, frame.step, progress))
        try:
            while not (await asyncio.wait([work], timeout=0.3))[0]:
                self.progress.object = text(f"Drawing frame {done[0]} of {done[1]}…" if done[1] else "Preparing…")
                self.cancel.visible = done[1] > 0
            return work.result()
        except InputError as error:
            self.state.problem = str(error)
            return None
        finally:
            self.progress.object, self.cancel.visible = "", False
