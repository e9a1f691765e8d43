"""The row above the map: which level, what colours it, and a search."""

from typing import Any

import panel as pn

from ...engine.hierarchy.hierarchy import LEVELS
from ..look import fixed, styled
from ..map.search import found
from ..state.session import Session
from ..state.viewing import ALL_LEVELS, BY_PARTITION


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
        self.search = pn.widgets.TextInput(
            label="Find", placeholder="Find number or name", css_classes=["unlabelled"], **fixed(164)
        )

        self.level.param.watch(
            lambda event: None if self._showing else setattr(state.view, "level", event.new), "value"
        )
        self.colour.param.watch(
            lambda event: None if self._showing else setattr(state.view, "colour_by", event.new), "value"
        )
        self.search.param.watch(self._find, "enter_pressed")
        state.view.param.watch(self._show, ["scene", "run", "revision", "level", "colour_by"])
        self._layers_of: object = None
        self._show()

    def __panel__(self) -> pn.FlexBox:
        help = (
            "Colour the map by a result of the shown step. To find a bus, type its number or part of its name "
            "and press Enter. “branch 8”, “generator 5” and “partition 2” work too."
        )
        tip = pn.widgets.TooltipIcon(value=help, **fixed(18, margin=(4, 0, 4, 4)))
        return pn.FlexBox(
            self.level,
            pn.Row(self.colour, self.search, tip),
            justify_content="space-between",
            sizing_mode="stretch_width",
            styles={"flex": "none"},
        )

    def _show(self, *_: Any) -> None:
        view, self._showing = self.state.view, True
        try:
            levels = [*(view.scene.hierarchy.level_names if view.scene else LEVELS), ALL_LEVELS]
            if (levels, view.level) != (self.level.values, self.level.value):
                self.level.param.update(options={level.capitalize(): level for level in levels}, value=view.level)
            start = view.frames[0] if view.frames else None
            # While a change is being solved, the chosen colour stays chosen.
            if start is not self._layers_of and (start is not None or view.colour_by == BY_PARTITION):
                self._layers_of = start
                self.colour.options = {f"Colour: {name}": name for name in [BY_PARTITION, *view.layers()]}
            self.colour.value = view.colour_by if view.colour_by in self.colour.values else BY_PARTITION
        finally:
            self._showing = False

    def _find(self, _: Any) -> None:
        view, words = self.state.view, self.search.value_input or self.search.value or ""
        if view.scene is not None and words.strip():
            selection = found(view, words)
            self.state.problem = "" if selection is not None else f"Nothing is numbered or named “{words}”."
            view.selection = selection
