"""Choose a plot by its name."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import pandas as pd

from ...engine.driver.options import as_text
from ...engine.hierarchy.hierarchy import Hierarchy
from ...network.errors import InputError
from ...network.fields import check_choice, check_flag
from ...network.network import Network
from ...runs.comparison import Comparison
from ...runs.many.study import Study
from ...runs.run import Run
from ...runs.solving import as_run
from ..charts.convergence import AXES, USUAL, Course, Measure, convergence, courses_of, measures_for
from ..charts.periods import column_of, dispatch
from ..map.picture import Picture
from ..palette import MismatchScale, run_colours
from ..raster import Viewport
from ..scene import Scene
from ..viewing import Viewing
from .backends import styled
from .maps import still_map
from .studies import heatmap, profile
from .styling import THEME, chart_plot, framed, keep_text

TITLE_LETTERS, MOST_BARS = 60, 20
SIZE = (700, 700)  # in pixels, within which a map lies


def plot(subject: Any, kind: str, **options: Any) -> Any:
    """A HoloViews object, to restyle, combine and render with Bokeh or Matplotlib, or to give to `export`.

    Args:
        subject: A run or the path of its record, a comparison, a study, or for a map also a hierarchy.
        kind: Of a run or a comparison: "map", with `step`, `level`, `colour`, `contour` and `period`; "convergence",
            with `measure`, which is a name or a list of names, and `x`; "dispatch", with `step`; or "price", "voltage",
            "loading", "energy" or any column of a table, with a list such as `buses` or `branches`, and `step`. Of a
            study: "heatmap", with `x`, `y` and `value`; "profile", with `by` and `value`; or "convergence".
        **options: As named above.

    Example:
        ```python
        run = gs.solve("teaching_day")
        gs.plot(run, "map", period=19).opts(title="Evening") + gs.plot(run, "price", buses=[5, 11])
        ```
    """
    if not getattr(hv.extension, "_loaded", False):
        # Whoever has not chosen a backend gets Bokeh, and a notebook its scripts.
        hv.extension("bokeh")
    kinds: dict[str, Callable[..., Any]]
    if isinstance(subject, Study):
        kinds = {"heatmap": heatmap, "profile": profile, "convergence": _of_study}
    elif isinstance(subject, Hierarchy):
        kinds = {"map": _partitions}
    else:
        kinds, subject = {"map": _maps, "convergence": _convergence, "dispatch": _dispatches}, as_comparison(subject)
        if isinstance(kind, str) and kind not in kinds:
            last = options.pop("step", None)
            return _each_run(subject, last, lambda run, step: chart_plot(column_of(run, kind, options, step), kind))
    check_choice("plot", kind, list(kinds))
    known = list(inspect.signature(kinds[kind]).parameters)[1:]
    if unknown := sorted(set(options) - set(known)):
        raise InputError(f"The {kind} plot has no option {unknown[0]!r}; it takes {', '.join(known)}.")
    return kinds[kind](subject, **options)


def as_comparison(subject: Any) -> Comparison:
    comparison = subject if isinstance(subject, Comparison) else Comparison([as_run(subject)])
    for run in comparison.runs:
        run.refreshed()
    return comparison


def steps_of(runs: Sequence[Run], step: int | None) -> list[int]:
    """A run that ended earlier is shown at its end."""
    longest = max(runs, key=lambda run: len(run.record.frames)).record.checked_step(step)
    return [min(longest, run.record.checked_step(None)) for run in runs]


def _each_run(comparison: Comparison, step: int | None, draw: Callable[[Run, int], Any]) -> Any:
    plots = [draw(run, shown) for run, shown in zip(comparison.runs, steps_of(comparison.runs, step), strict=True)]
    for each, run, label in zip(plots, comparison.runs, comparison.labels, strict=True):
        _with_words(each, [label] * (len(plots) > 1) + Comparison([run]).failures)
    return _side_by_side(plots)


def _with_words(item: Any, sentences: list[str]) -> Any:
    """Above its title."""
    own = hv.Store.lookup_options("bokeh", item, "plot").kwargs["title"].format()
    return styled(item, title="\n".join([*(textwrap.fill(words, TITLE_LETTERS) for words in sentences), own]))


def _side_by_side(plots: list[Any]) -> Any:
    if not plots:
        raise InputError("Name at least one measure.")
    return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(2)


def viewing(run: Run, step: int, period: int | None, scale: MismatchScale) -> Viewing:
    view, snapshots = Viewing(), run.record.snapshots
    snapshot = None if period is None and len(snapshots) > 1 else snapshots.position(period)
    view.param.update(scene=Scene.of(run), run=run, scale=scale, snapshot=snapshot)
    view.timeline.step = step
    return view


def picture_of(view: Viewing, level: str, size: tuple[float, float] = SIZE) -> Picture:
    assert view.scene is not None
    check_choice("level", level, view.scene.hierarchy.level_names)
    left, bottom, right, top = bounds = view.scene.bounds
    scale = min(size[0] / (right - left), size[1] / (top - bottom))
    width, height = (max(round(scale * side), 40) for side in (right - left, top - bottom))
    return Picture(view, level, Viewport.around(bounds, width, height, is_dense=True))


def map_plot(picture: Picture, title: str, has_steps: bool = True) -> Any:
    hooks = [lambda plot, _: plot.handles["axis"].set_axis_off(), keep_text]
    return styled(still_map(picture, has_steps), matplotlib={"hooks": hooks}, title=title)


def _partitions(hierarchy: Hierarchy, level: str = "partitioned") -> Any:
    (view := Viewing()).param.update(scene=Scene(hierarchy), snapshot=None)
    return map_plot(picture_of(view, level), f"{hierarchy.network.name}, {level}")


def _maps(
    comparison: Comparison,
    step: int | None = None,
    level: str = "partitioned",
    period: int | None = None,
    colour: str | None = None,
    contour: bool = False,
) -> Any:
    colour = colour or ("line loading" if comparison.runs[0].record.setup.is_power_flow else "mismatch")

    def draw(run: Run, step: int) -> Any:
        view = viewing(run, step, period, MismatchScale.of(comparison.runs))
        if colour != "mismatch":
            view.snapshot = run.record.snapshots.position(period)
            check_choice("colour", name := {"price": "nodal price"}.get(colour, colour), ["mismatch", *view.layers()])
            view.colour_by = name
            view.has_contour = bool(contour)
        if contour and (colour == "mismatch" or view.layers()[view.colour_by].on_edges):
            raise InputError('A contour needs a result at the nodes, such as colour="price" or colour="voltage".')
        what = "power flow" if run.record.setup.is_power_flow else f"step {step}"
        return map_plot(picture_of(view, level), f"{run.network.name}{view.when}, {what}")

    check_flag("contour", contour)
    return _each_run(comparison, step, draw)


def _convergence(comparison: Comparison, measure: str | Sequence[str] = USUAL, x: str = "step") -> Any:
    runs = comparison.runs
    measures = measures_for(runs[0].record.terms, [frame for run in runs for frame in run.record.frames])
    return _measured(courses_of(runs), measures, measure, x, comparison.failures)


def _of_study(study: Study, measure: str | Sequence[str] = "gap", x: str = "step") -> Any:
    if study.history.empty:
        raise InputError("No run of this study has made a step.")
    table, history, courses = study.table, study.history.rename(columns={"worst_imbalance_mva": "worst_imbalance"}), []
    for (row, steps), colour in zip(history.groupby("run"), run_colours(list(table["scheme"])), strict=False):
        words = ("" if name in ("case", "scheme") else f"{name} " for name in study.axes)
        label = ", ".join(word + as_text(value) for word, value in zip(words, table.loc[row, study.axes], strict=True))
        courses.append(Course(list(steps.reset_index().itertuples()), label, colour, table["reference_objective"][row]))
    # Its cases may differ in their units.
    return _measured(courses, measures_for(None), measure, x, [])


def _measured(courses: list[Course], measures: dict[str, Measure], wanted: Any, x: str, failures: list[str]) -> Any:
    check_choice("x", x, AXES)
    charts = list[Any]()
    for name in wanted if isinstance(wanted, list | tuple) else [wanted]:
        check_choice("measure", name, list(measures))
        if name == "gap" and all(pd.isna(each.optimum) for each in courses):
            raise InputError('The optimum is not known. Plot a comparison of the run with a "central" one.')
        chart = chart_plot(convergence(courses, measures[name], THEME, x), measures[name].field)
        charts.append(styled(chart, show_legend=False) if charts else _with_words(chart, failures))
    return _side_by_side(charts)


def _dispatches(comparison: Comparison, step: int | None = None) -> Any:
    return _each_run(comparison, step, _dispatch)


def _dispatch(run: Run, step: int) -> Any:
    if not isinstance(run.network, Network):
        raise InputError("Only a power network has a dispatch; plot a table of the model's values.")
    if len(run.record.snapshots) > 1:
        return chart_plot(dispatch(run.record, step, THEME), "MW")
    output = run.table("generators", step)["p_mw"]
    shown = output.loc[output.abs().nlargest(MOST_BARS).index].sort_index()
    bars = hv.Bars((shown.index.astype(str), shown.to_numpy()), "generator", "MW")
    title = "Dispatch" if len(shown) == len(output) else f"Dispatch of the largest {len(shown)} of {len(output)}"
    return framed(styled(bars, color=THEME.accent), title=title)
