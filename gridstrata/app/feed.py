"""Animate HoloViews plots by changing their data sources, which is far quicker than redrawing them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from bokeh.models import ColumnDataSource


class Feed:
    """Named columns of data, kept current in every place where a pane is shown."""

    def __init__(self, pane: pn.viewable.Viewable) -> None:
        self.pane = pane
        self._data: dict[str, dict[str, Any]] = {}
        self._sources: list[tuple[str, ColumnDataSource, Any]] = []
        self._pending: dict[Any, set[str]] = {}

    def source(self, name: str, plot: Any, source: ColumnDataSource | None = None) -> ColumnDataSource:
        """A source for a plot that is being built, or the plot's own, which from now on follows `name`."""
        source = ColumnDataSource() if source is None else source
        source.data = dict(self._data[name])
        self._sources.append((name, source, plot))
        return source

    def hook(self, name: str) -> Callable[[Any, Any], None]:
        """A HoloViews hook that makes an element's own source follow `name`."""

        def attach(plot: Any, _: Any) -> None:
            self.source(name, plot, plot.handles["source"])

        return attach

    def forget(self) -> None:
        """Call before the pane's plot is replaced."""
        self._sources = []

    def update(self, **data: dict[str, Any]) -> None:
        self._data |= data
        for document in {source.document or plot.document for _, source, plot in self._sources} - {None}:
            is_scheduled = document in self._pending
            self._pending.setdefault(document, set()).update(data)
            if document.session_context is None:
                self._apply(document)
                pn.io.push_notebook(self.pane)
            elif not is_scheduled:
                # A served document changes only under its lock. Steps that arrive meanwhile merge into one.
                document.add_next_tick_callback(partial(self._apply, document))

    def _apply(self, document: Any) -> None:
        names = self._pending.pop(document, set())
        for name, source, plot in self._sources:
            if name in names and (source.document or plot.document) is document:
                source.data = dict(self._data[name])
