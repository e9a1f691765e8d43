"""A study's results over two settings, and its performance profile."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ...engine.driver.verdict import Status
from ...network.errors import InputError
from ...network.fields import check_choice
from ...runs.many.study import Study
from ..charts.chart import Line
from ..palette import as_hex, ramp, run_colours
from .backends import styled
from .styling import THEME, curve, framed


def heatmap(study: Study, x: str | None = None, y: str | None = None, value: str = "steps") -> Any:
    """A cell is the median of its solved runs, and says how many those are if some are not solved."""
    table = study.table
    spare = [name for name in dict.fromkeys([*reversed(study.axes), "scheme", "case"]) if name not in (x, y)]
    x, y = x or spare.pop(0), y or spare.pop(0)
    for name in (x, y):
        check_choice("setting", name, list(table.columns))
    if x == y:
        raise InputError(f"A heat map needs two different settings, not {x} twice.")
    cells = (
        _solved(study, value)
        .groupby([_names(table[x]), _names(table[y])], observed=False)
        .agg(["median", "count", "size"])
    )
    cells = cells.rename_axis(["x", "y"]).reset_index().astype({"x": str, "y": str})
    cells["words"] = [
        "" if not size else "none\nsolved" if not count else _short(median) + f"\n{count} of {size}" * (count < size)
        for median, count, size in cells[["median", "count", "size"]].itertuples(index=False)
    ]
    low, high = cells["median"].min(), cells["median"].max()
    cells["ink"] = np.where(cells["median"] - low > 0.3 * (high - low), THEME.page, THEME.ink)
    names = {axis: list(dict.fromkeys(cells[axis])) for axis in "xy"}
    across, up = (cells[axis].map(names[axis].index).to_numpy() for axis in "xy")
    # HoloViews' own HeatMap draws its rows in another order than their names, under Matplotlib.
    known = cells["median"].notna().to_numpy()
    corners = (each[known] for each in (across - 0.5, up - 0.5, across + 0.5, up + 0.5, cells["median"].to_numpy()))
    limits = (0, 1) if np.isnan(low) else (low, high if high > low else low + 1)
    grid = styled(
        hv.Rectangles(tuple(corners), vdims="median"),
        {"line_alpha": 0},
        {"linewidth": 0},
        color="median",
        cmap=as_hex(ramp(THEME.values, np.linspace(0, 1, 256))),
        clim=limits,
    )
    words = hv.Labels((across, up, cells["words"], cells["ink"]), ["x0", "y0"], ["words", "ink"])
    return framed(
        grid * styled(words, {"text_color": "ink", "text_font_size": "9pt"}, {"color": "ink"}),
        title=f"Median {value} of the solved runs",
        xlabel=x,
        ylabel=y,
        **{f"{axis}ticks": list(enumerate(names[axis])) for axis in "xy"},
        **{f"{axis}lim": (-0.5, len(names[axis]) - 0.5) for axis in "xy"},
    )


def profile(study: Study, by: str = "scheme", value: str = "steps") -> Any:
    """After Dolan and Moré. A problem is one choice of the other settings, and only solved runs count."""
    table = study.table
    check_choice("setting", by, list(table.columns))
    # A setting that only some of the compared have, such as a scheme's parameter, tells no problems apart.
    others = [name for name in study.axes if name != by and table[name].notna().groupby(table[by]).any().all()]
    problem = table.groupby(others, dropna=False).ngroup() if others else pd.Series(0, table.index)
    costs = _solved(study, value).groupby([problem, _names(table[by])], observed=False).min().unstack()  # noqa: PD010
    best = costs.min(axis=1)
    ratios = costs.div(best, axis=0).mask(costs.eq(best, axis=0), 1.0)
    end = 1.15 * max(float(np.nan_to_num(ratios.to_numpy(), posinf=0).max()), 2.0)
    curves = list[Any]()
    for name, colour in zip(ratios, run_colours(list(ratios)), strict=True):
        factors = np.append(1, np.append(np.sort(ratios[name][np.isfinite(ratios[name])]), end))
        shares = [100 * (ratios[name] <= factor).mean() for factor in factors]
        curves.append(
            curve(Line(factors, shares, colour, name, len(curves)), "factor", "share", interpolation="steps-post")
        )
    ticks = [(each, f"{each:g}") for each in (2.0 if end <= 64 else 10.0) ** np.arange(12) if each <= end]
    return framed(
        hv.Overlay(curves),
        title="Performance profile",
        xlabel=f"{value}, as a multiple of the least",
        ylabel="% of problems solved",
        logx=True,
        xticks=ticks,
        xlim=(1, end),
        ylim=(0, 104),
        legend_position="bottom",
    )


def _solved(study: Study, value: str) -> pd.Series:
    table = study.table
    check_choice("value", value, list(table.select_dtypes("number")))
    return table[value].where(table["status"] == Status.SOLVED).astype(float)


def _names(column: pd.Series) -> pd.Series:
    """As text, in the order in which the values were given."""
    names = column.map(
        lambda each: (
            "default" if pd.isna(each) else f"{each:g}".replace("e+0", "e") if isinstance(each, float) else str(each)
        )
    )
    return names.astype(pd.CategoricalDtype(names.unique()))


def _short(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
