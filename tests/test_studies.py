"""Studies, what a scheme can ask of its agents, plots, and the exports of comparisons and studies."""

import os
import random
import shutil
import signal
import site
import subprocess
import sys
import time
import types

import holoviews as hv
import numpy as np
import pandas as pd
import psutil
import pytest
from driving import COMMAND, ROOT, command, solve_here, until

import gridstrata as gs
from gridstrata.runs.many import plan

CASES = {"50% of R&D_1 $x$": "teaching", "=five": "case5_pjm"}
AXES = {"scheme": ["newton", "accelerated"], "partitions": [2, 3]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return gs.study(CASES, tmp_path_factory.mktemp("study"), progress=False, **AXES)


def written(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "rows").glob("[!.]*.json")}


def test_a_study_has_a_row_and_a_history_for_each_run(study):
    table = study.table
    assert len(table) == 8 and study.axes == ["case", "scheme", "partitions"]
    assert (table.query("status == 'solved'")["gap_percent"].abs() < 0.03).all() and table["gap_percent"].notna().all()
    assert study.history.groupby("run").size().tolist() == table["steps"].tolist()
    assert study.run(5, progress=False).objective == pytest.approx(table.loc[5, "objective"], rel=1e-9)
    assert len(list((study.folder / "references").iterdir())) == 2
    assert pd.read_json(study.folder / f"rows/{table['key'][0]}.json", typ="series")["steps"] == table["steps"][0]


def test_only_what_is_new_or_changed_is_run(tmp_path):
    def plain(step):
        def own(agents):
            targets, prices = agents.start()
            while True:
                values = agents.solve(targets, prices, agents.rho)
                targets = agents.average(values)
                prices = prices + step * agents.rho * (values - targets)
                yield targets, prices

        return gs.scheme(own)

    def rows(case, scheme, **more):
        table = gs.study({"grid": case}, tmp_path, scheme=scheme, max_steps=5, progress=False, **more).table
        return table, written(tmp_path)

    first, before = rows("teaching", plain(1), partitions=2)
    wider, after = rows("teaching", plain(1), partitions=[2, 3, 99])
    assert before.items() < after.items() and len(after) == 3
    assert wider["status"][2] == "failed" and "99 partitions" in wider["reason"][2]
    for case, scheme in (("teaching", plain(0.5)), (gs.load("teaching").with_load(0.9), plain(1))):
        assert rows(case, scheme, partitions=2)[0]["objective"][0] != first["objective"][0]


def test_a_killed_study_loses_nothing_and_two_processes_share_a_folder(tmp_path):
    words = [*COMMAND, "study", "teaching", "--folder", str(tmp_path), "--scheme", "robust", "--loss", "0.1"]
    words += ["--max-steps", "40", "--seed", ",".join(map(str, range(24)))]
    process = psutil.Popen(words, stderr=subprocess.DEVNULL)
    until(lambda: (tmp_path / "rows").is_dir() and len(written(tmp_path)) > 2, 120)
    time.sleep(random.Random(0).uniform(0, 0.3))
    for each in (process, *process.children(recursive=True)):
        each.kill()
    before = written(tmp_path)
    both = [subprocess.Popen(words, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [each.wait(200) for each in both] == [0, 0]
    assert before.items() < written(tmp_path).items() and len(written(tmp_path)) == 24
    assert command("export", tmp_path, tmp_path / "all.csv", "--table", "history").returncode == 0
    assert len(pd.read_csv(tmp_path / "all.csv")) == 24 * 40


def test_a_scheme_can_take_turns_log_and_stop_itself():
    seen = []

    @gs.scheme(share="flows", stops_itself=True)
    def in_turn(agents):
        targets, prices = agents.start()
        values, holder = agents.solve(targets, prices, agents.rho), agents.entries["partition"]
        for partition in (1, 2, 3):
            before, values = values, agents.solve(agents.average(values), prices, agents.rho, only=[partition])
            seen.append(set(holder[values != before]))
            agents.log(turn=partition)
            yield agents.average(values), prices

    run = solve_here("teaching", in_turn)
    assert seen == [{1}, {2}, {3}] and run.history["turn"].tolist() == [1, 2, 3] and run.status == "approximate"
    assert gs.plot(run, "convergence", measure="turn").values()[0].dimension_values(1).tolist() == [1, 2, 3]


def test_adaptive_needs_fewer_steps_than_plain_admm():
    adaptive, plain = (
        solve_here("case118_ieee", "adaptive"),
        solve_here("case118_ieee", share="flows", scheme="hierarchical"),
    )
    assert adaptive.status == plain.status == "solved" and adaptive.steps < 0.6 * plain.steps


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_plots_are_restyled_combined_and_rendered(study, teaching_run, backend):
    day = solve_here(gs.load("teaching").with_periods([0.8, 1]))
    plots = [
        gs.plot(teaching_run, "map", step=3).opts(title="Step 3")
        + gs.plot(teaching_run, "convergence", measure="objective"),
        gs.plot(day, "dispatch")
        + gs.plot(teaching_run, "dispatch")
        + gs.plot(day, "map", colour="nodal price", period=2),
        gs.plot(study, "heatmap", x="scheme", y="partitions") + gs.plot(study, "profile"),
    ]
    assert all(hv.render(each, backend=backend) is not None for each in plots)
    marks = plots[0].traverse(lambda each: each, ["Points.Coupling"])[0]
    np.testing.assert_allclose(
        marks.dimension_values("mismatch"),
        np.sort(teaching_run.frames[2].mismatch).clip(marks.opts.get("plot").kwargs["clim"][0]),
    )
    solved = study.table.query("status == 'solved'")
    cells = plots[2].traverse(lambda each: each, [hv.Rectangles])[0].dframe().set_index(["x0", "y0"])["median"]
    assert cells[-0.5, 0.5] == solved.query("scheme == 'newton' and partitions == 3")["steps"].median()
    newton = plots[2].traverse(lambda each: each, ["Curve.Curve.Newton"])[0]
    assert newton.dimension_values("share")[-1] == 25 * (solved["scheme"] == "newton").sum()


def test_a_large_map_is_one_picture():
    assert gs.plot(gs.partition("case3120sp_k"), "map").traverse(lambda each: each, [hv.RGB])[0].data is not None


def test_a_comparison_and_a_study_are_exported(study, teaching_run, tmp_path):
    comparison = gs.compare([teaching_run, solve_here("teaching", "hierarchical")])
    gs.export(
        comparison,
        tmp_path / "a.pdf",
        title="The {coarse} $start$",
        size=(16, 9),
        font_size=14,
        panels=["map", "imbalance"],
    )
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 1152 648 ]" in content and b"/ToUnicode" in content and b"/Type3" not in content
    gs.export(study, tmp_path / "b.svg", title="$a$ & b")
    assert ">$a$ &amp; b</text>" in (tmp_path / "b.svg").read_text()
    for name in ("c.tex", "c.csv"):
        gs.export(study, tmp_path / name)
    assert r"50\% of R\&D\_1 \$x\$ & newton & 2 & solved" in (tmp_path / "c.tex").read_text()
    assert pd.read_csv(tmp_path / "c.csv")["case"].iloc[-1] == "'=five"
    for options, words in (({"size": (0, 1)}, "size"), ({"panels": ["pie"]}, "pie"), ({"font_size": 70}, "do not fit")):
        with pytest.raises(gs.InputError, match=words):
            gs.export(comparison, tmp_path / "d.png", **options)


def test_no_scheme_is_handed_the_optimum_and_a_row_says_how_it_began(tmp_path):
    schemes = ["hierarchical", "app", "accelerated"]
    table = gs.study(["case5_pjm", "case30_ieee"], tmp_path, scheme=schemes, max_steps=30, progress=False).table
    assert table["steps"].min() > 3 and table["rho"].gt(0).all()
    assert table.groupby("case")["start"].unique().map(list).to_dict() == {
        "case5_pjm": ["flat"],
        "case30_ieee": ["coarse"],
    }


SCHEME_WITH_A_CLASS = """
import gridstrata as gs

class Base:
    STEP = {}

class Tuning(Base):
    @staticmethod
    def step():
        return {} * Tuning.STEP

@gs.scheme
def tuned(agents, tuning=1.0):
    yield Tuning.step()
"""


@pytest.mark.parametrize("folder", [sys.prefix + "-work", site.getsitepackages()[0]])
def test_a_change_in_a_schemes_class_or_in_gridstrata_gives_new_rows(folder, monkeypatch):
    def key(*constants):
        module = types.ModuleType("mine")
        module.__file__ = f"{folder}/mine.py"
        monkeypatch.setitem(sys.modules, "mine", module)
        exec(compile(SCHEME_WITH_A_CLASS.format(*constants), module.__file__, "exec"), vars(module))
        return plan.plan("teaching", {"scheme": module.tuned})[0].key

    first = key(1, 1)
    assert key(1, 1) == first and len({first, key(2, 1), key(1, 2)}) == 3
    monkeypatch.setattr(plan, "own_version", lambda: "later")
    assert key(1, 1) != first


def test_a_run_whose_engine_was_killed_is_tried_again(tmp_path):
    mark = tmp_path / "killed once"

    @gs.scheme(stops_itself=True)
    def fragile(agents):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        targets, prices = agents.start()
        yield agents.average(agents.solve(targets, prices, agents.rho)), prices

    statuses = [gs.study("teaching", tmp_path, scheme=fragile, progress=False).table["status"][0] for _ in range(2)]
    assert statuses == ["failed", "approximate"]


def test_a_study_folder_of_the_first_format_opens_whole(tmp_path):
    folder = shutil.copytree(ROOT / "tests/records/study-1", tmp_path / "study")
    gs.export(folder, tmp_path / "table.csv")
    gs.export(folder, tmp_path / "history.csv", table="history")
    table = pd.read_csv(tmp_path / "table.csv").set_index("scheme")
    assert table["status"].to_dict() == {"central": "solved", "hierarchical": "step_limit"}
    assert table.loc["central", "objective"] == pytest.approx(solve_here("teaching").objective)
    assert len(pd.read_csv(tmp_path / "history.csv")) == table["steps"].sum() == 4
