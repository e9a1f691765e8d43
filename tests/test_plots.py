"""Plots, the figures that are made of them, and tables for print."""

import itertools
import shutil
import subprocess
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from conftest import absent
from driving import command, fields_of, solve_here
from matplotlib.text import Text
from scipy.interpolate import LinearNDInterpolator

import gridstrata as gs
from gridstrata.exports.page import Page
from gridstrata.views.charts.chart import Chart, Line
from gridstrata.views.charts.periods import dispatch
from gridstrata.views.palette import THEMES
from gridstrata.views.plots.styling import chart_plot
from gridstrata.views.raster import Viewport, between


@pytest.fixture(scope="module")
def day():
    return solve_here(gs.load("teaching_day").with_new_storage(11, power_mw=50, energy_mwh=200), "newton")


@pytest.fixture(scope="module")
def comparison():
    return gs.compare(
        [solve_here("case30_ieee", each, max_steps=30) for each in ("central", "decentralized", "hierarchical", "app")]
    )


def curves(plot):
    return {each.label: each for each in plot.traverse(None, [hv.Curve]) if each.label}


def texts_of(path):
    return ["".join(each.itertext()) for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_any_column_is_plotted_against_time(day, comparison):
    for kind, chosen, label, wanted in (
        ("price", {"buses": [5, 11]}, "bus 11", day.buses["price_usd_per_mwh"].xs(11, level="bus")),
        ("loading", {"branches": [3]}, "branch 3", day.branches["loading_percent"].xs(3, level="branch")),
        ("energy", {}, "battery 1", day.storage["energy_mwh"]),
        ("q_mvar", {"generators": 2}, "generator 2", day.generators["q_mvar"].xs(2, level="generator")),
    ):
        curve = curves(gs.plot(day, kind, **chosen))[label]
        assert (
            curve.dimension_values(0).tolist() == list(range(1, 25))
            and curve.dimension_values(1).tolist() == wanted.tolist()
        )
    run = comparison.runs[1]
    voltages = curves(gs.plot(run, "voltage", buses=[7]))["bus 7"].dimension_values(1)
    assert (len(voltages), voltages[2]) == (run.steps, run.table("buses", 3)["voltage_pu"][7])
    assert curves(gs.plot(day, "shadow_price", limits=["battery 1 least charge"]))
    for kind, chosen, words in (
        ("price", {"buses": [99]}, "no row 99"),
        ("cost", {}, "p_mw"),
        ("price", {"bus": [1]}, "one of buses"),
    ):
        with pytest.raises(gs.InputError, match=words):
            gs.plot(day, kind, **chosen)


@pytest.mark.parametrize("x", ["step", "seconds", "numbers_sent"])
def test_convergence_can_be_the_gap_along_any_axis(comparison, x):
    curve, history = (
        curves(gs.plot(comparison, "convergence", measure="gap", x=x))["hierarchical"],
        comparison.runs[2].history,
    )
    along = history.reset_index()[x]
    np.testing.assert_allclose(curve.dimension_values(0), along.cumsum() if x == "numbers_sent" else along)
    np.testing.assert_allclose(
        curve.dimension_values(1), abs(100 * (history["objective"] / comparison.runs[0].objective - 1))
    )


def test_a_studys_gap_is_plotted_and_an_unknown_one_is_refused(tmp_path):
    study = gs.study(["teaching"], tmp_path, scheme=["decentralized", "hierarchical"], progress=False)
    curve = curves(gs.plot(study, "convergence", x="numbers_sent"))["hierarchical"]
    assert curve.array()[-1] == pytest.approx(study.table.loc[1, ["traffic", "gap_percent"]].abs().tolist(), rel=1e-4)
    with pytest.raises(gs.InputError, match="optimum is not known"):
        gs.plot(solve_here("teaching", "hierarchical"), "convergence", measure="gap")


def test_the_dispatch_has_load_and_charging_and_each_generator_keeps_its_colour(day):
    chart = dispatch(day.record, None, THEMES["light"])
    other = dispatch(
        solve_here(day.network.with_generator(1, in_service=False).with_load(0.5)).record, None, THEMES["light"]
    )
    colours = {each.label: each.colour for each in chart.bars}
    assert all(colours[each.label] == each.colour for each in other.bars) and len(set(colours.values())) == 5
    np.testing.assert_allclose(chart.lines[0].y[::2], day.buses["load_mw"].groupby("period").sum())
    assert chart.bars[-1].top.min() == pytest.approx(-day.storage["charge_mw"].max(), abs=0.05)


def test_a_contour_is_linear_between_the_buses(day):
    chance = np.random.default_rng(0)
    points, values, middles = chance.random((40, 2)), chance.random(40), (np.arange(400) + 0.5) / 400
    field = between(points, values, Viewport(0, 1, 0, 1, 400, 400))
    wanted = LinearNDInterpolator(points, values)(*np.meshgrid(middles, middles))
    assert np.isfinite(field).mean() > 0.5 and np.nanquantile(abs(field - wanted), 0.9) < 0.02
    assert gs.plot(day, "map", colour="price", contour=True, period=19).traverse(None, ["RGB.Contour"])
    with pytest.raises(gs.InputError, match="result at the nodes"):
        gs.plot(day, "map", contour=True)


@pytest.mark.parametrize("backend", [None, "matplotlib"])
def test_options_reach_the_file_whose_text_is_text(comparison, tmp_path, backend):
    plot = gs.plot(comparison, "convergence", measure="objective")
    places = []
    for position in ("top_left", "bottom_right"):
        gs.export(
            plot.opts(title="Costs", xlabel="round", legend_position=position, backend=backend),
            tmp_path / "a.svg",
            overwrite=True,
        )
        assert {"Costs", "round", "app"} <= set(texts_of(tmp_path / "a.svg"))
        places += [float(each.get("x")) for each in ElementTree.parse(tmp_path / "a.svg").iter() if each.text == "app"]
    assert places[0] + 50 < places[1]


def test_a_figure_of_one_hour_says_which(day, tmp_path):
    gs.export(day, tmp_path / "a.svg", period=19)
    gs.export(gs.plot(day, "map", period=19), tmp_path / "b.svg")
    for name in ("a.svg", "b.svg"):
        assert any(each.startswith("teaching_day") and "in hour 19" in each for each in texts_of(tmp_path / name))


def test_a_figure_as_wide_as_a_column_is_fit_for_a_journal(day, comparison, tmp_path, monkeypatch):
    pages, save = [], Page.save
    monkeypatch.setattr(Page, "save", lambda page, path: pages.append(page) or save(page, path))
    plots = [gs.plot(comparison, "convergence", measure="imbalance"), gs.plot(day, "dispatch"), gs.plot(day, "loading")]
    plots += [gs.plot(day, "map", period=3), gs.plot(gs.partition("case300_ieee", 50), "map")]
    for plot in plots:
        gs.export(plot, tmp_path / "a.png", size=(3.5, 2.6), overwrite=True)
        (figure := pages[-1].figure).draw_without_rendering()
        axes, legends = figure.axes[0], figure.subfigs[0].legends
        assert axes.get_legend() is None and not any(each.get_window_extent().overlaps(axes.bbox) for each in legends)
        ticks = [tick.label1 for axis in (axes.xaxis, axes.yaxis) for tick in axis._update_ticks()] * axes.axison
        texts = [*axes.texts, axes.title, *ticks, *(text for each in legends for text in each.findobj(Text))]
        boxes = [each.get_window_extent() for each in texts if each.get_visible() and each.get_text()]
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        assert all(figure.bbox.padded(1).count_contains(each.corners()) == 4 for each in boxes)
        strokes = [str(each._unscaled_dash_pattern) for each in axes.lines if each.get_linewidth() > 1]
        assert len(set(strokes)) == len(strokes)


def test_a_narrow_logarithmic_axis_has_ticks():
    axes = hv.render(
        chart_plot(Chart("", "step", [Line([1, 2], [0.31, 0.39], "#000000")], is_log=True)), backend="matplotlib"
    ).axes[0]
    assert axes.get_yscale() == "log" and sum(0.3 < tick < 0.4 for tick in axes.get_yticks()) > 1


def test_tables_keep_names_and_times_and_latex_compiles_them(tmp_path):
    names = {"gen_name": ["Wehr_1 & Co", "50% gas", "Köln"], "branch_name": [f"L#{row}" for row in range(15)]}
    run = solve_here(
        gs.load(fields_of("teaching") | names).with_periods({"time": ["08:00", "08:30"], "load": [1, 0.9]})
    )
    gs.export(run, tmp_path / "a.csv", table="generators")
    assert pd.read_csv(tmp_path / "a.csv").loc[4, ["time", "name"]].tolist() == ["08:30", "50% gas"]

    outages = gs.outages(solve_here(fields_of("teaching") | names), [1, 15], progress=False)
    gs.export(outages, tmp_path / "outages.csv")
    assert pd.read_csv(tmp_path / "outages.csv")["name"].tolist() == ["L#0", "L#14"]
    gs.export(outages, tmp_path / "outages.tex", columns=["name", "cost_change", "short_mw"])
    assert r"Branch & Name & Cost change (\$/h) & Short (MW) \\" in (tmp_path / "outages.tex").read_text()
    run.save(tmp_path / "a.run")
    assert (
        command(
            "export", tmp_path / "a.run", tmp_path / "generators.tex", "--table", "generators", "--columns", "name,p_mw"
        ).returncode
        == 0
    )
    assert r"Period & Time & Generator & Name & Active power (MW) \\" in (tmp_path / "generators.tex").read_text()
    for name in ("history", "buses", "branches", "limits", "coupling", "boundaries"):
        gs.export(run, tmp_path / f"{name}.tex", table=name)
    gs.export(gs.compare([run, run]), tmp_path / "comparison.tex")
    with pytest.raises(gs.InputError, match="no column 'mw'"):
        gs.export(outages, tmp_path / "no.tex", columns=["mw"])

    if shutil.which("pdflatex") is None:
        absent("LaTeX is not installed")
    tables = "\n\n".join(rf"\input{{{each.name}}}" for each in tmp_path.glob("*.tex"))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and (tmp_path / "paper.pdf").exists(), done.stdout[-1500:]
