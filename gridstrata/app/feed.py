"""Keep HoloViews plots current by changing their data sources. Redrawing one takes a hundred times as long."""

from __future__ import annotations

import importlib
import types
from collections.abc import Callable, Coroutine, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource

from ..collector import uncollected

STYLE = "style"
Columns = dict[str, Any]
_waiting: WeakKeyDictionary[Any, set[Feed]] = WeakKeyDictionary()


def holoviews() -> Any:
    """With its Bokeh backend. A notebook imports it for the first plot, while the browser draws the rest of the app."""
    with uncollected():
        importlib.import_module("holoviews.plotting.bokeh")
    return importlib.import_module("holoviews")


def plot_pane(**size: Any) -> pn.pane.HoloViews:
    holoviews()
    return pn.pane.HoloViews(margin=0, linked_axes=False, backend="bokeh", **size)


class Feed:
    """Named columns of data, and a style, kept current in every place where a pane is shown."""

    def __init__(self, pane: pn.viewable.Viewable, style: Callable[[Any], None]) -> None:
        """`style` sets whatever is not data on a Bokeh figure."""
        self.pane, self._style = pane, style
        self._data: dict[str, Columns | Callable[[], Columns]] = {}
        self._sources: list[tuple[str, ColumnDataSource]] = []
        self._figures: list[Any] = []
        self._pending: dict[Any, set[str]] = {}

    def source(self, name: str, source: ColumnDataSource | None = None) -> ColumnDataSource:
        """A source for a plot that is being built, or the plot's own, which from now on follows `name`."""
        source = ColumnDataSource() if source is None else source
        # A notebook would otherwise send every change straight back.
        source.update(data=self.columns(name), syncable=False)
        self._sources.append((name, source))
        return source

    def draw(self, figure: Any, name: str, glyph: Any) -> Any:
        """Add a glyph that is the page's alone, on top. `figure.scatter` would make two more that are never seen."""
        figure.add_glyph(source := self.source(name), glyph, name=name, level="overlay", nonselection_glyph=None)
        return source

    def follow(self, name: str, element: Any, level: str = "glyph") -> Any:
        """The element, whose glyph takes its data and its look from the columns of `name` once it is drawn."""

        def attach(plot: Any, _: Any) -> None:
            glyph, columns = plot.handles["glyph"], self.source(name, plot.handles["source"]).data
            glyph.update(**{each: {"field": each} for each in columns if each in glyph.dataspecs()})
            unused = dict.fromkeys(["nonselection_glyph", "selection_glyph", "muted_glyph"])
            plot.handles["glyph_renderer"].update(name=name, level=level, **unused)

        return element.opts(hooks=[attach], backend="bokeh")

    def adopt(self, figure: Any) -> None:
        # The page shows through. A filled canvas keeps a line of the old colour when the theme changes.
        figure.update(background_fill_color=None, border_fill_color=None)
        # The browser would report each change of size or range, in a message of its own.
        figure.syncable = figure.x_range.syncable = figure.y_range.syncable = False
        self._figures.append(figure)
        self._style(figure)

    def forget(self) -> None:
        """Call before the pane's plot is replaced."""
        self._sources, self._figures = [], []

    def update(self, restyle: bool = False, **data: Columns | Callable[[], Columns]) -> None:
        """Columns that are costly come as a function, which is not called if newer ones come before they are sent."""
        data = {name: new for name, new in data.items() if callable(new) or not _are_equal(new, self._data.get(name))}
        self._data |= data
        for document in {figure.document for figure in self._figures} if data or restyle else ():
            self._pending.setdefault(document, set()).update(data, [STYLE] * restyle)
            if document is None or document.session_context is None:
                self.apply(document)
                pn.io.push_notebook(self.pane)
            else:
                # A served document changes only under its lock. Steps that arrive meanwhile merge into one.
                if document not in _waiting:
                    document.add_next_tick_callback(partial(_apply_waiting, document))
                _waiting.setdefault(document, set()).add(self)

    def apply(self, document: Any) -> None:
        names = self._pending.pop(document, set())
        for name, source in self._sources:
            if name in names and source.document is document:
                source.data = self.columns(name)
        for figure in self._figures:
            if STYLE in names and figure.document is document:
                self._style(figure)

    def columns(self, name: str) -> Columns:
        columns = self._data[name]
        self._data[name] = columns = columns() if callable(columns) else columns
        return dict(columns)


def _are_equal(new: Columns, old: Any) -> bool:
    """Columns with a line in each row count as different."""
    is_plain = isinstance(old, dict) and "xs" not in new
    return is_plain and all(np.array_equal(each, old[name]) for name, each in new.items())


def _apply_waiting(document: Any) -> None:
    """As one message in Panel's queue. One sent by Bokeh could overtake the one that brings its figure."""
    with pn.io.unlocked():
        for feed in _waiting.pop(document, ()):
            feed.apply(document)


@contextmanager
def batch() -> Iterator[None]:
    """Send what changes meanwhile as one message, with only the last value of each property."""
    document = pn.state.curdoc
    with pn.io.unlocked():
        try:
            yield
        finally:
            if document is not None and document.callbacks.hold_value:
                _apply_waiting(document)


@types.coroutine
def in_batches(work: Coroutine[Any, Any, Any]) -> Generator[Any, Any, Any]:
    """One batch for what changes between two of its waits."""
    error = None
    while True:
        with batch():
            try:
                awaited = work.send(None) if error is None else work.throw(error)
            except StopIteration as end:
                return end.value
        try:
            error = yield awaited
        except BaseException as thrown:
            error = thrown
