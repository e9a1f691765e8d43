"""Choose a plot by its name."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv

from ...engine.hierarchy.hierarchy import Hierarchy
from ...network.errors import InputError
from ...network.fields import check_choice
from ...runs.comparison import Comparison
from ...runs.many.study import Study
from ...runs.results.tables import mismatch_in, results_of
from ...runs.run import Run
from ...runs.solving import as_run
from ..palette import MismatchScale
from ..scene import Scene
from .charts import USUAL, convergence, dispatch, measures_of
from .maps import layer_marks, mismatch_marks, network_map
from .studies import heatmap, profile
from .styling import styled

TITLE_LETTERS = 60


def plot(subject: Any, kind: str, **options: Any) -> Any:
    """A HoloViews object, to restyle, combine and render with Bokeh or Matplotlib, or to give to `export`.

    Args:
        subject: A run or the path of its record, a comparison, a study, or for a map also a hierarchy.
        kind: Of a run or a comparison: "map", with `step`, `level`, `colour` and `period`; "convergence", with
            `measure`, which is a name or a list of names; or "dispatch", with `step`. Of a study: "heatmap", with
            `x`, `y` and `value`; or "profile", with `by` and `value`.
        **options: As named above.

    Example:
        ```python
        run = gs.solve("teaching")
        gs.plot(run, "map", step=3).opts(title="Step 3") + gs.plot(run, "convergence", measure="imbalance")
        ```
    """
    kinds: dict[str, Callable[..., Any]]
    if isinstance(subject, Study):
        kinds = {"heatmap": heatmap, "profile": profile}
    elif isinstance(subject, Hierarchy):
        kinds = {"map": _partitions}
    else:
        kinds, subject = {"map": _maps, "convergence": _convergence, "dispatch": _dispatches}, as_comparison(subject)
    check_choice("plot", kind, list(kinds))
    known = list(inspect.signature(kinds[kind]).parameters)[1:]
    if unknown := sorted(set(options) - set(known)):
        raise InputError(f"The {kind} plot has no option {unknown[0]!r}; it takes {', '.join(known)}.")
    if not getattr(hv.extension, "_loaded", False):
        # Whoever has not chosen a backend gets Bokeh, and a notebook its scripts.
        hv.extension("bokeh")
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


def _partitions(hierarchy: Hierarchy, level: str = "partitioned") -> Any:
    check_choice("level", level, hierarchy.level_names)
    return styled(network_map(Scene(hierarchy), level), title=f"{hierarchy.network.name}, {level}")


def _maps(
    comparison: Comparison,
    step: int | None = None,
    level: str = "partitioned",
    period: int | None = None,
    colour: str = "mismatch",
) -> Any:
    maps, scale = [], MismatchScale.of(comparison.runs)
    for run, label, shown in zip(comparison.runs, comparison.labels, steps_of(comparison.runs, step), strict=True):
        check_choice("level", level, run.hierarchy.level_names)
        scene, mismatch = Scene.of(run), mismatch_in(run.record, run.record.frames[shown], period)
        if colour == "mismatch":
            marks = mismatch_marks(scene, mismatch, scale, run.record.terms)
        else:
            layers = results_of(run.record, shown, run.record.snapshots.position(period)).layers()
            check_choice("colour", colour, ["mismatch", *layers])
            marks = layer_marks(scene, colour, layers[colour])
        title = "\n".join([f"{label}, step {shown}", *_wrapped(Comparison([run]).failures)])
        maps.append(styled(network_map(scene, level, marks), title=title))
    return _side_by_side(maps)


def _convergence(comparison: Comparison, measure: str | Sequence[str] = USUAL) -> Any:
    measures, charts = measures_of(comparison.runs), list[Any]()
    names: Any = measure if isinstance(measure, list | tuple) else [measure]
    for name in names:
        check_choice("measure", name, list(measures))
        charts.append(convergence(comparison.runs, comparison.labels, measures[name], has_legend=not charts))
    if comparison.failures and charts:
        charts[0] = styled(charts[0], title="\n".join([*_wrapped(comparison.failures), measures[names[0]].title]))
    return _side_by_side(charts)


def _dispatches(comparison: Comparison, step: int | None = None) -> Any:
    charts = [dispatch(run, shown) for run, shown in zip(comparison.runs, steps_of(comparison.runs, step), strict=True)]
    for place, (run, label) in enumerate(zip(comparison.runs, comparison.labels, strict=True)):
        if (failure := Comparison([run]).failures) or len(charts) > 1:
            charts[place] = styled(charts[place], title="\n".join([label, *_wrapped(failure)]))
    return _side_by_side(charts)


def _wrapped(sentences: list[str]) -> list[str]:
    return [textwrap.fill(words, TITLE_LETTERS) for words in sentences]


def _side_by_side(plots: list[Any]) -> Any:
    if not plots:
        raise InputError("Name at least one measure.")
    return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(2)
