"""The button that gives an AC run its lower bound."""

from typing import Any

import panel as pn

from ...engine.schemes.registry import options_for
from ...network.network import Network
from ...runs.bounds import bound_from, ways_to_relax
from ..look import Button, note, text
from ..state.navigator import Navigator
from ..tickets import Order, new_run


class LowerBound(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.navigator, self.state, self._is_wanted = navigator, navigator.state, False
        about = "Solve the cone relaxation, to learn how far above the global optimum this run can be."
        self.button, self.words = Button("Lower bound", about, self.state.acting(self._find)), note()
        self.state.view.param.watch(self._show, ["run", "revision"])
        self._show()

    def __panel__(self) -> pn.Column:
        return pn.Column(self.button, self.words, sizing_mode="stretch_width")

    def _show(self, *_: Any) -> None:
        run = self.state.view.run
        words = "" if run is None else self.state.workspace.bounds.get(run, "")
        is_ac = run is not None and isinstance(run.network, Network) and run.record.setup.formulation == "ac"
        is_offered = run is not None and is_ac and run.status.is_decided and not words
        self.button.param.update(visible=is_offered, label="Stop the relaxation" if self._is_wanted else "Lower bound")
        self.words.object = text(words, "advice")

    async def _find(self) -> None:
        """A second click stops it, and so does another run."""
        state, run, scene = self.state, self.state.view.run, self.state.view.scene
        if run is None or scene is None or self._is_wanted:
            self._is_wanted = False
            return
        workspace = state.workspace
        is_public = self.navigator.value.case not in workspace.loaded

        def is_wanted() -> bool:
            return self._is_wanted and state.view.run is run and not self.navigator.runner.is_abandoned()

        self._is_wanted = True
        try:
            self._show()
            for options in ways_to_relax(run):
                ticket = new_run(Order(scene, options_for(**options), is_public))
                if (relaxation := await ticket.outcome(is_wanted)) is None:
                    return
                if relaxation.status.is_decided:
                    break
            assert relaxation is not None
            workspace.bounds[run] = bound_from(run, relaxation).words
        finally:
            self._is_wanted = False
            self._show()
