"""The explorer: all the views around one state, for a page of its own or a notebook cell."""

import asyncio
from collections.abc import Callable
from functools import cache, cached_property, partial
from os import PathLike
from typing import Any

import panel as pn

from ..collector import uncollected
from ..engine.hierarchy.hierarchy import Hierarchy
from ..io.files import is_there
from ..runs.comparison import Comparison
from ..runs.control import ENGINES
from ..runs.loading import load
from ..runs.many.queue import QUEUE
from ..runs.run import Run
from ..runs.solving import names_a_run, open_run
from ..sample_cases.catalogue import is_listed
from ..views.palette import theme_variables
from .charts.convergence import OF_NEWTON, ComparePlots, Plots
from .compare_page import CompareView
from .controls.bars import Player, StatusLine, Toolbar, with_hours
from .controls.editor import Card, ChangeList
from .controls.sidebar import Sidebar
from .controls.tab import Tab
from .look import Button, column, note, row, styled, switch, text
from .map.map_area import Maps
from .panel_patches import (
    HoldUntilDrawn,
    LocalLayout,
    inline_styles_early,
    send_all_that_is_queued,
    send_at_once,
    served_document,
    tab_closed,
)
from .state.navigator import Navigator
from .state.opening import open_subject
from .state.runner import Runner
from .state.scenes import UPLOAD
from .state.session import Session
from .tabs.day import DayTab
from .tabs.inspect import InspectTab
from .tabs.outages import OutagesTab
from .tabs.partitions import PartitionsTab
from .tabs.timeline import TimelineTab
from .tour import Tour, prepare_first_stop

NOTEBOOK_HEIGHT = 720
CHARTS_AFTER_SECONDS = 0.1


def subject_of(subject: Any) -> Any:
    """What `explore` was given, as an explorer takes it: files are read, and catalogue cases stay names."""
    if isinstance(subject, str | PathLike) and names_a_run(subject):
        subject = open_run(subject)
    is_name = isinstance(subject, str) and is_listed(subject) and not is_there(subject)
    if not (subject is None or is_name or isinstance(subject, Run | Comparison | Hierarchy)):
        subject = load(subject)
    return subject


class Explorer(pn.viewable.Viewer):
    """Made by `explore`. `map`, `player` and `plots` are Panel objects that can be shown alone, and stay in step."""

    def __init__(self, subject: Any = None) -> None:
        super().__init__()
        self._document = served_document()
        self._state = state = Session()
        self._navigator = Navigator(state, Runner(state, tab_closed(self._document)))
        self._is_comparison = isinstance(subject, Comparison)
        self._layout: pn.Row | None = None
        self._ahead: list[Callable[[], None]] = []  # each builds a part that is otherwise built when first shown

        query = {name: values[-1].decode(errors="replace") for name, values in (pn.state.session_args or {}).items()}
        self._tab = None if self._document is None else Tab(self._navigator)
        if self._document is None:
            state.tasks.start(self._open(subject, query))
        else:
            send_all_that_is_queued(self._document)
            pn.state.onload(lambda: send_at_once(self._document))
            pn.state.onload(lambda: state.tasks.start(self._open(subject, query)))

    @property
    def run(self) -> Run | None:
        """The run that is shown."""
        return self._state.view.run

    @property
    def runs(self) -> list[Run]:
        """The runs in the list, the oldest first."""
        return list(self._state.runs)

    @cached_property
    def map(self) -> pn.Column:
        """The map with its legend."""
        return self._alone(Maps(self._state.view), 520)

    @cached_property
    def player(self) -> pn.Column:
        """The controls that play and scrub through the steps."""
        return self._alone(with_hours(Player(self._state.view.timeline, owns_page=False), self._state.view), 52)

    @cached_property
    def plots(self) -> pn.Column:
        """The convergence charts of the run, or those of a comparison overlaid."""
        return self._alone(ComparePlots(self._state) if self._is_comparison else Plots(self._state.view), 620)

    def __panel__(self) -> pn.Row:
        if self._layout is None:
            self._layout = self._build()
        return self._layout

    @uncollected()
    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return super()._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        hierarchy = self._state.hierarchy
        return f"<Explorer of {'no case yet' if hierarchy is None else hierarchy.network.name}>"

    async def _open(self, subject: Any, query: dict[str, str]) -> None:
        """After a reload, the tab brings back what it had, and only that knows what the address's upload is."""
        state, navigator, tab = self._state, self._navigator, self._tab
        value = None if subject is None or isinstance(subject, str) else await open_subject(navigator, subject)
        navigator.usual_case = subject if isinstance(subject, str) else navigator.usual_case
        if tab is not None and query.get("case", "").startswith(UPLOAD):
            await tab.greeted.wait()
        if (tab is None or not tab.is_restored) and navigator.own is None:
            navigator.visit(query) if value is None or query else navigator.choose(value)
        await state.tasks.finished("value")
        if self._document is not None and state.hierarchy is not None and not QUEUE.is_in_use:
            ENGINES.prepare(min(QUEUE.capacity, state.hierarchy.partitions))
            state.tasks.start(prepare_first_stop())

    def _alone(self, part: Any, height: int) -> pn.Column:
        return self._finished(pn.Column(part, sizing_mode="stretch_width", height=height))

    def _finished(self, layout: Any) -> Any:
        """What anything needs that is shown on its own."""

        def apply(*_: Any) -> None:
            layout.styles = theme_variables(self._state.view.theme)

        self._state.view.param.watch(apply, "theme_name")
        apply()
        if self._document is None:
            layout.append(HoldUntilDrawn())
            inline_styles_early(layout)
        return layout

    def _build(self) -> pn.Row:
        state, view, is_page = self._state, self._state.view, self._document is not None
        navigator = self._navigator
        tour, card = Tour(navigator, self._ahead), Card(navigator)
        problem = note(visible=False, styles={"flex": "none"})

        def say(*_: Any) -> None:
            words = text(state.problem, "problem") + text(state.notice, "notice")
            problem.param.update(object=words, visible=bool(words))

        state.param.watch(say, ["problem", "notice"])
        say()
        player = with_hours(Player(view.timeline, is_page), view)
        centre = column("centre", Toolbar(state), Maps(view, card.clicked, card), player, ChangeList(navigator))
        pages = {"Explore": row("page", centre, self._side())}
        main = column("main", self._header(tour), problem, tour, pages["Explore"])

        def add_compare_page() -> None:
            if "Compare" not in pages:
                pages["Compare"] = CompareView(navigator, is_page).layout
                pages["Compare"].visible = state.page == "Compare"
                main.append(pages["Compare"])

        def turn_page(*_: Any) -> None:
            if state.page == "Compare":
                add_compare_page()
            for name, page in pages.items():
                page.visible = name == state.page

        tour.layout.param.watch(
            lambda shown: main.param.update(css_classes=["main", *["touring"] * shown.new]), "visible"
        )
        self._ahead.insert(1, add_compare_page)
        state.param.watch(turn_page, "page")
        turn_page()
        size: dict[str, Any] = {} if is_page else {"height": NOTEBOOK_HEIGHT, "sizing_mode": "stretch_width"}
        parts = [Sidebar(navigator, is_page), main, LocalLayout(), *([] if self._tab is None else [self._tab])]
        return self._finished(row("explorer whole-page" if is_page else "explorer", *parts, **size))

    def _header(self, tour: Tour) -> pn.Row:
        state, view = self._state, self._state.view
        look = styled(sizing_mode=None, margin=(4, 0, 4, 6), css_classes=["segments"])
        page = pn.widgets.RadioButtonGroup(options=state.param.page.objects, value=state.page, **look)
        turn = partial(state.act, self._navigator.turn_to)
        page.param.watch(lambda event: None if event.new == state.page else turn(event.new), "value")
        state.param.watch(lambda event: setattr(page, "value", event.new), "page")

        def turn_theme() -> None:
            view.theme_name = "dark" if view.theme_name == "light" else "light"

        start = Button("Tour", "A guided tour of the method.", partial(tour.go_to, 0), 50)
        theme = Button("◐", "Switch between the light and dark themes.", turn_theme, 34)
        return pn.Row(StatusLine(state), page, start, theme, **styled(margin=0, css_classes=["header"]))

    def _side(self) -> pn.Column:
        state, view = self._state, self._state.view
        plots, tabs = cache(partial(Plots, view)), dict[str, Any]()
        self._ahead += [lambda: plots().prepare("rho"), lambda: plots().prepare(*OF_NEWTON)]
        kinds: Any = lambda _: plots(), InspectTab, TimelineTab, PartitionsTab, DayTab, OutagesTab
        makers = dict(zip(state.param.tab.objects, kinds, strict=True))
        side = column("side", switch(state, "tab", "tabs"))

        def add(name: str) -> None:
            if name not in tabs:
                tabs[name] = makers[name](self._navigator).__panel__()
                tabs[name].visible = name == state.tab
                side.append(tabs[name])

        def turn(*_: Any) -> None:
            add(state.tab)
            for name, layout in tabs.items():
                layout.visible = name == state.tab and state.page == "Explore"

        async def turn_soon() -> None:
            """The charts are half the work of a page, and empty at first, so the network is shown before them."""
            await asyncio.sleep(CHARTS_AFTER_SECONDS)
            turn()

        def inspect(event: Any) -> None:
            if event.new and event.new.kind not in ("line", "nodes") and state.tab in ("Convergence", "Timeline"):
                state.tab = "Inspect"

        self._ahead.insert(0, partial(add, "Inspect"))
        state.param.watch(turn, ["tab", "page"])
        view.param.watch(inspect, "selection")
        view.param.watch(lambda _: None if tabs else state.tasks.start(turn_soon(), "charts"), "scene")
        if view.scene is not None:
            turn()
        return side
