"""The tour, links, comparisons and classrooms."""

import re
from urllib.parse import quote

import pytest
from browsing import ENDLESS, FIGURES
from driving import until
from playwright.sync_api import expect

import gridstrata as gs
from gridstrata.sample_cases.catalogue import pglib
from gridstrata.views.scene import Scene


def table_of(visitor):
    rows = visitor.page.locator("table", has_text="Gap (%)").locator("tbody tr")
    return rows.evaluate_all("rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))")


def test_the_tour_sets_up_each_stop_and_tells_the_truth(explore, teaching_run):
    visitor = explore("?case=teaching")
    visitor.press("Tour")
    visitor.sees("Each town solves alone")
    visitor.sees("step 1 of")
    visitor.point_at(*Scene.of(teaching_run).positions[0])
    visitor.page.mouse.wheel(0, -300)
    expect(visitor.button("Whole network")).to_be_visible()

    visitor.press("Next")
    visitor.sees("so the target moves to their mean")
    expect(visitor.button("Whole network")).to_have_count(0)
    words = visitor.page.locator(".tour").inner_text()
    bus = re.search(r"bus (\d+)", words)[1]
    angles = teaching_run.table("coupling", 1).query(f"quantity == 'angle' and bus == {bus}")
    assert all(f"{value:.3f}°" in words for value in [*angles["copy"], *angles["target"]])

    visitor.press("Next")
    visitor.sees("With ρ too small")
    small, fitting, large = until(lambda: len(rows := table_of(visitor)) == 3 and "–" not in rows[2] and rows)
    assert small[1] == "Step limit" and fitting[1] == "Approximate"
    assert abs(float(large[-2])) > 2 * abs(float(fitting[-2]))

    visitor.press("Next")
    visitor.sees("where the flat start on the left takes")
    warm, flat = map(int, re.findall(r"takes (\d+)", visitor.page.locator(".tour").inner_text()))
    assert warm < flat

    for words in (
        "one marked bus is",
        "have parted to",
        "the run is solved at step",
        "new battery there saves",
        "Screening made agents of",
        "Each microgrid",
        "carries gas",
    ):
        visitor.press("Next")
        visitor.sees(words)
        if "battery" in words:
            quoted = re.search(r"from (\d+) to (\d+) \$/MWh", visitor.page.locator(".tour").inner_text()).groups()
            (dashed,) = until(lambda: visitor.column("guides", "ys", 1, "chart"))
            assert quoted == (f"{min(dashed):.0f}", f"{max(dashed):.0f}")


def test_a_link_reopens_the_settings(explore):
    visitor = explore("?case=case30_ieee")
    visitor.fill("Partitions", 5)
    visitor.sees("30 buses in 5 partitions")
    visitor.press("Advanced")
    visitor.fill("ρ", "-3")
    visitor.press("Run")
    visitor.sees("ρ (rho) must be a finite number above 0")
    visitor.fill("ρ", "2e5")
    visitor.press("Coarse")
    expect(visitor.button("◐")).to_have_attribute("title", "Switch between the light and dark themes.")
    visitor.press("◐")
    expect(visitor.page).to_have_url(re.compile("rho=200000.*theme=dark"))

    again = explore("?" + visitor.address.partition("?")[2])
    again.sees("case30_ieee: 30 buses in 5 partitions")
    again.press("Advanced")
    expect(again.field("ρ")).to_have_value("200000")
    until(lambda: set(again.figures("view.model.title.text_color", "chart")) == {"#e6eaf0"})


def test_a_chart_that_comes_or_goes_leaves_the_map_alone_and_a_new_size_does_not(explore):
    visitor = explore("?case=case14_ieee")
    until(lambda: visitor.column("coupling", "x"))
    visitor.figures("(view.layouts = 0, view.after_layout = () => { view.layouts++; view._after_layout(); }, 0)")
    heights = lambda: visitor.figures("view.frame.bbox.height", "chart")  # noqa: E731
    before = until(lambda: len(now := heights()) == 4 and all(now) and now)
    visitor.figures("void (view.parent.model.visible = view.model.title.text.text.startsWith('Primal'))", "chart")
    until(lambda: len(now := heights()) == 1 and now[0] > 2 * before[0])
    assert visitor.figures("view.layouts") == [0]
    (width,) = visitor.figures("view.frame.bbox.width")
    visitor.page.set_viewport_size({"width": 1900, "height": 900})
    until(lambda: visitor.figures("view.frame.bbox.width")[0] > width + 100)


def test_a_change_that_comes_while_its_view_is_being_built_is_shown(explore):
    """The right map is made slow, so the run gets its gap while the left one's picker is built but not drawn."""
    visitor = explore("?case=case14_ieee")
    visitor.page.evaluate("""() => {
        const { prototype } = Bokeh.require("models/plots/plot_canvas").PlotView, build = prototype.lazy_initialize;
        let maps = 0;
        prototype.lazy_initialize = async function () {
            await build.call(this);
            await new Promise((wake) => setTimeout(wake, this.model.name === "map" && maps++ ? 8000 : 0));
        };
    }""")
    visitor.press("Compare")
    visitor.press("Run these")
    until(lambda: len(table_of(visitor)) == 3)
    expect(visitor.field("Right map").locator("option:checked")).to_have_text("hierarchical")
    visitor.go_to(2)


def test_a_comparisons_table_is_what_its_records_say(explore, tmp_path):
    visitor = explore("?case=case30_ieee")
    visitor.press("Compare")
    visitor.press("Run these")
    until(lambda: len(table_of(visitor)) == 3)
    visitor.sees("Comparing 3 runs on case30_ieee")
    expect(visitor.button("Save")).to_have_count(3)
    saved = [gs.open_run(visitor.download("Save", tmp_path, index)) for index in range(3)]
    runs = sorted(saved, key=lambda run: run.options["scheme"])
    for (label, status, steps, seconds, *_, gap, imbalance), run in zip(table_of(visitor), runs, strict=True):
        last = run.frames[-1]
        assert (label, status.lower(), int(steps)) == (run.options["scheme"], run.status, run.steps)
        assert float(seconds) == pytest.approx(last.seconds, abs=0.005)
        assert float(gap) == pytest.approx(100 * (run.objective / runs[0].objective - 1), abs=5e-4)
        assert float(imbalance) == pytest.approx(last.worst_imbalance, rel=5e-3)

    before = until(lambda: len(pictures := visitor.pictures()) == 2 and all(pictures) and pictures)
    visitor.go_to(8)
    until(lambda: all(now != then for now, then in zip(visitor.pictures(), before, strict=True)))
    visitor.press("By time")
    until(lambda: visitor.column("lines", "xs", name="chart")[0][-1] == pytest.approx(runs[1].frames[-1].seconds))
    visitor.press("Remove")
    until(lambda: len(table_of(visitor)) == 2)
    visitor.page.locator(".one-line", has_text="central,").locator("input").uncheck()
    until(lambda: [row[0] for row in table_of(visitor)] == ["decentralized"])


def test_a_short_run_passes_a_long_one_and_each_visitor_keeps_their_own(explore):
    first, second = explore(ENDLESS.replace("ranks=1", "ranks=2")), explore("?case=case24_ieee_rts&scheme=hierarchical")
    first.press("Run")
    first.sees(re.compile(r"step \d+ of"))
    second.run("Approximate")
    first.status("Running")
    expect(second.field("Case")).to_have_value("case24_ieee_rts")

    # The same request gets a copy, which its visitor can refine alone.
    third = explore("?case=case24_ieee_rts&scheme=hierarchical")
    third.run("Approximate")
    third.press("Refine")
    third.status("Solved")
    first.press("Stop")
    first.status("Stopped")
    second.status("Approximate")


def test_stop_keeps_the_frames_and_resume_goes_on(explore):
    visitor = explore(ENDLESS)
    for button, words in (("Run", r"step \d+ of"), ("Resume", "Running")):
        visitor.press(button)
        visitor.sees(re.compile(words))
        changing = visitor.pictures()
        until(lambda changing=changing: visitor.pictures() != changing)
        visitor.press("Stop")
        visitor.status("Stopped")
    visitor.go_to(1)
    visitor.sees("step 1 of")


def test_the_status_line_never_counts_a_step_that_the_charts_lack(explore):
    visitor = explore(ENDLESS)
    visitor.press("Run")
    visitor.sees(re.compile(r"step ([2-9]|\d\d+) of"))
    until(lambda: visitor.column("dots", "xs", name="chart"))
    visitor.page.locator(".status .line").evaluate(
        f"""line => new MutationObserver(() => requestAnimationFrame(() => (window.seen ??= []).push([
            Number(/step \\d+ of (\\d+)/.exec(line.textContent)?.[1] ?? 0),
            ({FIGURES})("chart")[0].model.renderers[0].data_source.data.xs[0].at(-1),
        ]))).observe(line, {{ childList: true }})"""
    )
    visitor.page.wait_for_function("window.seen?.length > 30")
    seen = visitor.page.evaluate("seen")
    visitor.press("Stop")
    visitor.status("Stopped")
    assert len({counted for counted, _ in seen}) > 2 and all(counted <= charted for counted, charted in seen)


def test_scrubbing_wins_over_live_steps_that_are_on_their_way(explore):
    visitor = explore(ENDLESS)
    visitor.press("Run")
    visitor.sees(re.compile(r"step ([2-9]|\d\d) of"))
    # The page is kept busy while the server sends further steps, and is scrubbed before it has read them.
    visitor.page.locator(".player input").evaluate(
        "slider => { for (const end = Date.now() + 2000; Date.now() < end; ); slider.value = 1; slider.oninput(); }"
    )
    visitor.sees("step 1 of")
    expect(visitor.page.locator(".status")).not_to_contain_text("At the end")
    visitor.press("Stop")
    visitor.status("Stopped")
    assert visitor.page.locator(".count").inner_text().startswith("1 / ")


def test_a_browser_gets_neither_files_nor_extra_ranks(explore, app):
    assert {each.laddr.ip for each in app[1].net_connections() if each.status == "LISTEN"} == {"127.0.0.1"}
    visitor = explore(f"?case={quote(str(pglib()['case5_pjm'].path))}&ranks=3")
    visitor.sees("There is no case or file named")
    visitor.press("Run")
    visitor.sees("allows at most 2 ranks")
