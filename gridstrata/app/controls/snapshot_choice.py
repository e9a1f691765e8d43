"""Ask which of a dropped network's snapshots are meant."""

from typing import Any

import panel as pn

from ...io.pypsa.files import Several
from ..look import styled
from ..state.navigator import Navigator
from ..state.opening import open_files

MOST_LISTED = 1000
DAY = 24


class SnapshotChoice(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.navigator, self.state = navigator, navigator.state
        self.menu = pn.widgets.Select(label="Snapshots", visible=False, **styled())
        self.menu.param.watch(self._choose, "value")
        self.state.param.watch(self._show, "questions")

    def __panel__(self) -> pn.widgets.Select:
        return self.menu

    def _show(self, *_: Any) -> None:
        options: dict[str, Any] = {}
        for question in self.state.questions[:1]:
            count = len(question.labels)
            options = {f"Choose for {question.name}": None, f"All {count:,}, as a day": Several("all")}
            options |= {f"The first {DAY}, as a day": Several(range(DAY))} if count > DAY else {}
            options |= {f"Only {label}": label for label in question.labels[:MOST_LISTED]}
        self.menu.param.update(options=options, value=None, visible=bool(options))

    def _choose(self, event: Any) -> None:
        if event.new is not None and self.state.questions:
            question, self.navigator.newest_request = self.state.questions[0], object()
            files = {question.name: question.content}
            self.state.act(open_files, self.navigator, files, self.navigator.newest_request, event.new)
