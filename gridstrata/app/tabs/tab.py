"""What the tabs share."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ..state.navigator import Navigator


class SideTab(pn.viewable.Viewer):
    """It does no work while it is out of sight."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.navigator, self.state, self.view = navigator, navigator.state, navigator.state.view
        self.layout = pn.Column(sizing_mode="stretch_both", styles={"overflow": "hidden auto"})
        self._showing = False

    def __panel__(self) -> pn.Column:
        self.view.param.watch(self.refresh, ["scene", "run", "revision", "theme_name"])
        self.state.param.watch(self.refresh, "problem")
        self.layout.param.watch(self.refresh, "visible")
        self.refresh()
        return self.layout

    def on_edit(self, widget: Any, action: Callable[[Any], object]) -> None:
        widget.param.watch(lambda event: None if self._showing else self.state.act(action, event.new), "value")

    def refresh(self, *_: Any) -> None:
        if self.layout.visible and self.view.scene is not None and not self._showing:
            self._showing = True
            try:
                self.draw()
            finally:
                self._showing = False

    def draw(self) -> None:
        raise NotImplementedError
