"""The comparison page: two maps on one player and one scale, the overlaid charts, and the table."""

from typing import Any

import numpy as np
import panel as pn

from ..engine.driver.verdict import Status
from ..network.errors import listed
from ..runs.comparison import Comparison
from ..views.headings import heading
from ..views.palette import MismatchScale, run_colours
from ..views.scene import Scene
from ..views.viewing import Timeline, Viewing
from .charts.convergence import ComparePlots
from .controls.bars import Player, with_hours
from .controls.run_list import RunList
from .look import Table, column, labelled, note, row, styled, text
from .map.map_area import captioned, legend
from .map.map_view import MapView
from .state.navigator import Navigator

ABOUT = "Which of the compared runs it plays."


class CompareView(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator, owns_page: bool) -> None:
        super().__init__()
        state = navigator.state
        self._shown: Any = None
        self.state, self.timeline = state, Timeline()
        self.views = [Viewing(self.timeline), Viewing(self.timeline)]
        self.pickers = [labelled(pn.widgets.Select, f"{side} map", ABOUT, margin=(0, 6)) for side in ("Left", "Right")]
        self.table = Table(**styled(styles={"flex": "none", "overflow-x": "auto"}))
        self.moved = Table(**styled(styles={"flex": "none"}))
        self.failures = note(styles={"flex": "none"})
        self.plots = ComparePlots(state, is_on_page=True)

        maps = map(captioned, self.pickers, (MapView(view, group=self.name) for view in self.views))
        pair, player = row("compared-maps", *maps, min_height=280), Player(self.timeline, owns_page)
        below = legend(self.views[0]), with_hours(player, *self.views), self.table, self.failures, self.moved
        self._results = column("results", pair, *below, visible=False, styles={"flex": "1 0 auto", "height": "auto"})
        centre = column("centre scrolls", self._results, RunList(navigator))
        self.layout = row("page compare", centre, column("side beneath", self.plots))

        state.param.watch(self._show, ["compared", "runs", "page"])
        state.view.param.watch(self._show, "theme_name")
        self.timeline.param.watch(lambda event: self.plots.point_at(event.new), "step")
        for picker in self.pickers:
            picker.param.watch(self._show_maps, "value")
        self._show()

    def __panel__(self) -> pn.Row:
        return self.layout

    def _show(self, *_: Any) -> None:
        state, runs = self.state, self.state.compared
        shown: Any = [(id(run), run.record.end, run.record.optimum) for run in runs], state.view.theme_name
        if state.page != "Compare":
            self.timeline.serial += self.timeline.last > 0
        if state.page != "Compare" or shown == self._shown:
            return
        is_other = self._shown is None or [each[0] for each in self._shown[0]] != list(map(id, runs))
        self._shown, self._results.visible = shown, bool(runs)
        if not runs:
            for view in self.views:
                view.param.update(scene=None, run=None)
            return

        comparison = Comparison(runs)
        self._fill_table(comparison)
        animated = [index for index, run in enumerate(runs) if run.options["scheme"] != "central"]
        animated = animated if len(animated) > 1 else list(range(len(runs)))
        options = {label: index for index, label in enumerate(comparison.labels)}
        for picker, index in zip(self.pickers, (animated[0], animated[-1]), strict=True):
            if picker.options != options or is_other:
                picker.param.update(options=options, value=index)
        self._show_maps()

    def _show_maps(self, *_: Any) -> None:
        compared = self.state.compared
        if not all(picker.value in range(len(compared)) for picker in self.pickers):
            return
        runs = [compared[picker.value] for picker in self.pickers]
        self._fill_moved(Comparison(compared), *(picker.value for picker in self.pickers))
        if runs == [view.run for view in self.views]:
            self.timeline.cover(runs)
        else:
            self.timeline.restart(runs, 1)
        for view, run in zip(self.views, runs, strict=True):
            origin = self.state.workspace.runs.get(run)
            view.param.update(
                scene=origin.scene if origin else Scene.of(run),
                run=run,
                snapshot=min(view.snapshot, len(run.record.snapshots) - 1),
                scale=MismatchScale.of(compared),
                theme_name=self.state.view.theme_name,
            )

    def _fill_table(self, comparison: Comparison) -> None:
        def number(value: Any, form: str) -> str:
            return "–" if value is None or not np.isfinite(value) else format(value, form)

        terms = comparison.runs[0].record.terms
        rows = []
        for label, status, *figures in comparison.table.iloc[:, :7].itertuples():
            forms = "d", ".2f", ".2f", ",.0f" if abs(figures[3] or 0) >= 1000 else ".4g", "+z.3f", ".3g"
            rows.append([label, Status(status).words.capitalize(), *map(number, figures, forms)])
        cost, imbalance = heading(terms.objective, terms.cost_unit), heading("imbalance", terms.balance_unit)
        header = ["Run", "Status", "Steps", "Time (s)", "Coarse (s)", cost, "Gap (%)", imbalance]
        self.table.fill(header, rows, run_colours([run.options["scheme"] for run in comparison.runs]))

        self.failures.object = "".join(text(words, "advice") for words in comparison.failures)

    def _fill_moved(self, comparison: Comparison, left: int, right: int) -> None:
        """From the left map's run to the right one's, and to those of the other formulations."""
        first, labels, rows = comparison.runs[left], comparison.labels, []
        for index, run in enumerate(comparison.runs):
            is_same_network = run.network.changes == first.network.changes
            is_what_if = index == right and not is_same_network
            is_other_model = is_same_network and run.record.setup.formulation != first.record.setup.formulation
            if (is_what_if or is_other_model) and not first.status is run.status is Status.SOLVED:
                rows.append([f"To {labels[index]}", "Only solved runs have differences."])
            elif is_what_if:
                rows += [["To", labels[index]], *_most_moved(Comparison([first, run]))]
            elif is_other_model:
                dispatch, _, prices, *_ = _most_moved(Comparison([first, run]))
                rows += [[f"{run.record.setup.formulation}: {title}", moves] for title, moves in (dispatch, prices)]
        self.moved.fill([f"From {labels[left]}", "Most changed"], rows)


def _most_moved(comparison: Comparison) -> list[list[str]]:
    """On a day, each element has the change of its period with the largest."""
    rows, snapshots = [], comparison.runs[0].record.snapshots
    for name, unit in (("dispatch", "MW"), ("flows", "MW"), ("prices", comparison.runs[0].record.terms.price_unit)):
        change = comparison.moved(name).iloc[:, -1].dropna().groupby(level=-1, sort=False).head(1).head(3)
        moves = ", ".join(
            f"{change.index.names[-1]} {keys[-1]} {value:+z,.1f}{''.join(snapshots.when(k - 1) for k in keys[:-1])}"
            for *keys, value in change.reset_index().itertuples(index=False)
        )
        rows.append([f"{name.capitalize()} ({unit})", moves])
    if comparison.has_shadow_prices:
        limits = comparison.moved("limits")
        for title, order in (("Limits that now bind", ">"), ("No longer", "<")):
            named = (" ".join(map(str, each)) for each in limits.query(f"binds_after {order} binds_before").index)
            rows.append([title, listed(named, 2) or "none"])
    return rows
