"""The row above the map: which level, what colours it, and a search."""

from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ...engine.hierarchy.hierarchy import LEVELS
from ...network.errors import InputError
from ..assets import asset
from ..look import fixed, styled
from ..map.search import found
from ..state.session import Session
from ..state.viewing import ALL_LEVELS, BY_PARTITION


class Search(JSComponent):
    help = param.String(
        "Type a number or part of a name, and press Enter. “partition 2” works too, and on a power network "
        "“branch 8” and “generator 5”."
    )

    _esm = asset("search.js")

    def __init__(self, state: Session) -> None:
        super().__init__(**fixed(180))
        self._state = state

    def _handle_msg(self, data: Any) -> None:
        self._state.act(self._find, str(data)[:200])

    def _find(self, words: str) -> None:
        view = self._state.view
        if view.scene is not None and words.strip():
            view.selection = found(view, words)
            if view.selection is None:
                raise InputError(f"Nothing is numbered or named “{words}”.")


class Toolbar(pn.viewable.Viewer):
    def __init__(self, state: Session) -> None:
        super().__init__()
        self.state, self._showing = state, False
        self.level = pn.widgets.RadioButtonGroup(
            options={}, css_classes=["segments"],
            description="The network as it is, split once, split twice, merged, or all side by side.",
            **styled(sizing_mode=None, margin=(4, 6, 4, 0)),
        )  # fmt: skip
        self.colour = pn.widgets.Select(
            label="Colour by",
            options=[BY_PARTITION],
            css_classes=["colour-by", "unlabelled"],
            **fixed(176, margin=(4, 0)),
        )
        self.search = Search(state)

        self.level.param.watch(
            lambda event: None if self._showing else setattr(state.view, "level", event.new), "value"
        )
        self.colour.param.watch(
            lambda event: None if self._showing else setattr(state.view, "colour_by", event.new), "value"
        )
        state.view.param.watch(self._show, ["scene", "run", "revision", "level", "colour_by", "baseline", "outages"])
        self._layers_of: object = None
        self._show()

    def __panel__(self) -> pn.FlexBox:
        return pn.FlexBox(
            self.level,
            pn.Row(self.colour, self.search),
            justify_content="space-between",
            **styled(margin=0, styles={"flex": "none"}, css_classes=["toolbar"]),
        )

    def _show(self, *_: Any) -> None:
        view, self._showing = self.state.view, True
        try:
            levels = [*(view.scene.hierarchy.level_names if view.scene else LEVELS), ALL_LEVELS]
            if (levels, view.level) != (self.level.values, self.level.value):
                self.level.param.update(options={level.capitalize(): level for level in levels}, value=view.level)
            start = view.frames[0] if view.frames else None
            # While a change is being solved, the chosen colour stays chosen.
            if (start, view.baseline, view.outages is None) != self._layers_of and (
                start is not None or view.colour_by == BY_PARTITION
            ):
                self._layers_of = start, view.baseline, view.outages is None
                self.colour.options = {f"Colour: {name}": name for name in [BY_PARTITION, *view.layers()]}
            self.colour.value = view.colour_by if view.colour_by in self.colour.values else BY_PARTITION
        finally:
            self._showing = False
