"""The line above the map that says, in plain words, how things stand."""

from typing import Any

import param
from panel.custom import JSComponent

from ...drawing.words import status_line
from ...engine.formulations.shared.systems import terms_of
from ...network.errors import counted
from ..assets import asset
from ..look import styled
from ..state.session import Session


class StatusLine(JSComponent):
    words = param.Dict({})

    _esm = asset("status.js")

    def __init__(self, state: Session) -> None:
        super().__init__(height=56, **styled(margin=0, css_classes=["status-line"], styles={"min-width": "0"}))
        self._state = state
        state.param.watch(self._show, ["busy", "progress", "working", "page", "compared"])
        state.view.param.watch(self._show, ["scene", "run", "revision"])
        state.view.timeline.param.watch(self._show, "step")
        self._show()

    def _show(self, *_: Any) -> None:
        state, view = self._state, self._state.view
        if state.busy or state.progress or view.scene is None:
            self._say("busy", "Working", f"{state.busy or state.progress or 'Starting'}…", "")
        elif state.page == "Compare" and state.compared and not state.working:
            line = f"Comparing {counted(len(state.compared), 'run')} on {state.compared[0].network.name}"
            self._say("ready", "Ready", line, "The maps follow the player. The table gives each run's last step.")
        elif view.run is None:
            hierarchy = view.scene.hierarchy
            terms = terms_of(hierarchy.network)
            nodes = counted(view.scene.graph.size, terms.node, terms.nodes)
            line = f"{hierarchy.network.name}: {nodes} in {counted(hierarchy.partitions, 'partition')}"
            self._say(
                "ready", "Ready", line, "Press Run to watch the partitions come to agree at their coupling nodes."
            )
        else:
            self.words = status_line(view.run, view.frame, view.baseline, view.timeline.last)

    def _say(self, kind: str, status: str, line: str, details: str) -> None:
        meaning = "Something is being prepared." if kind == "busy" else "Nothing is running."
        self.words = {"kind": kind, "status": status, "meaning": meaning, "phrases": [(line, "")], "details": details}
