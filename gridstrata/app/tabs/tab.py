"""What the tabs share."""

from typing import Any

import panel as pn

from ..state.navigator import Navigator
from ..state.session import Edits


class SideTab(pn.viewable.Viewer):
    """It does no work while it is out of sight."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.navigator, self.state, self.view = navigator, navigator.state, navigator.state.view
        self.layout = pn.Column(sizing_mode="stretch_both", styles={"overflow": "hidden auto"})
        self.edits = Edits(self.state)

    def __panel__(self) -> pn.Column:
        self.view.param.watch(self.refresh, ["scene", "run", "revision", "theme_name"])
        self.state.param.watch(self.refresh, "problem")
        self.layout.param.watch(self.refresh, "visible")
        self.refresh()
        return self.layout

    def refresh(self, *_: Any) -> None:
        if self.layout.visible and self.view.scene is not None and not self.edits.is_showing:
            with self.edits.showing():
                self.draw()

    def draw(self) -> None:
        raise NotImplementedError
