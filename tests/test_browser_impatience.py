"""Quick clicks, Back, reloads, uploads and phones: the visitor's work is neither changed nor lost."""

import re

import numpy as np
import pytest
from browsing import ENDLESS, free_port, served
from driving import COMMAND, solve_here, until
from playwright.sync_api import expect
from test_browser_laboratory import shows_cost
from test_browser_teaching import table_of

import gridstrata as gs
from gridstrata.io.matpower.m_file import format_case
from gridstrata.views.scene import Scene

DROP = """([name, text, wait]) => {
    const file = new File([text], name), dataTransfer = new DataTransfer();
    dataTransfer.items.add(file);
    // A file on a slow disk.
    const read = FileReader.prototype.readAsDataURL;
    FileReader.prototype.readAsDataURL = function (blob) {
        const isSlow = wait && blob.size === file.size;
        isSlow ? setTimeout(() => read.call(this, blob), wait) : read.call(this, blob);
    };
    const drop = new DragEvent("drop", { dataTransfer, bubbles: true, composed: true });
    document.elementFromPoint(700, 400).dispatchEvent(drop);
}"""


def case_text(name):
    return format_case(gs.load(name).case, "mine", [])


def run_labels(visitor):
    return visitor.page.locator(".one-line .tick")


def test_a_search_never_edits_and_changes_apply_in_their_order(explore):
    network, visitor = gs.load("case118_ieee"), explore("?scheme=newton")
    visitor.run("Solved")
    visitor.find("59")
    visitor.sees("Load (MW)")
    visitor.page.keyboard.type("12\n")
    expect(visitor.page.locator(".fields .heading").first).to_have_text("Bus 12")
    visitor.changes("Click a line")

    visitor.type_into("Load (MW)", "1,100")
    visitor.sees("1,100 could mean 1100 or 1.1")
    visitor.type_into("Load (MW)", "90,5")
    visitor.page.get_by_label("All load, in percent").fill("90")
    shows_cost(visitor, both := network.with_bus(12, load_mw=90.5).with_load(0.9))
    visitor.changes(*both.changes)
    visitor.sees(re.compile(r"less than on the unchanged network"))


def test_back_forward_undo_and_a_reload_move_through_one_list_with_its_runs(explore):
    network, visitor = gs.load("teaching"), explore("?case=teaching&scheme=newton")
    visitor.run("Solved")
    for percent in (90, 80):
        visitor.page.get_by_label("All load, in percent").fill(str(percent))
        shows_cost(visitor, network.with_load(percent / 100))
    visitor.press("Reset")
    shows_cost(visitor, network)
    for move, scale in ((visitor.page.go_back, 0.8), (visitor.page.go_forward, 1), (visitor.page.go_back, 0.8)):
        move()
        shows_cost(visitor, network.with_load(scale))

    visitor.page.reload()
    shows_cost(visitor, network.with_load(0.8))
    visitor.button("Undo").dblclick()
    shows_cost(visitor, network)
    expect(visitor.page).not_to_have_url(re.compile("changes"))
    visitor.page.go_forward()
    shows_cost(visitor, network.with_load(0.9))
    visitor.press("Compare")
    expect(run_labels(visitor)).to_have_count(3)


def test_compare_starts_nothing_keeps_the_ticks_and_goes_on_after_a_reload(explore, tmp_path):
    visitor = explore("?case=case30_ieee&changes=" + ",".join(f"bus.{bus}.load_mw:1" for bus in range(2, 12)))
    visitor.press("Compare")
    visitor.sees("No runs yet")
    visitor.page.wait_for_timeout(500)
    visitor.status("Ready")
    visitor.press("Run these")
    visitor.sees(re.compile(r"Starting the engine|Run \d of 3|Comparing \d"))
    visitor.page.reload()
    until(lambda: len(table_of(visitor)) == 3)
    run_labels(visitor).filter(has_text="central,").locator("input").uncheck()
    until(lambda: len(table_of(visitor)) == 2)

    visitor.press("Explore")
    visitor.press("Reset")
    visitor.status("Solved")
    visitor.press("Compare")
    expect(run_labels(visitor)).to_have_count(4)
    assert [row[0] for row in table_of(visitor)] == ["decentralized", "hierarchical"]
    run_labels(visitor).first.locator("input").check()
    until(lambda: len(table_of(visitor)) == 3)
    expect(visitor.page.get_by_role("columnheader", name="Imbalance")).to_be_in_viewport(ratio=1)

    visitor.press("Save and export")
    visitor.field("Save as").select_option("Buses (.csv)")
    step = re.search(r"\d+", visitor.page.get_by_text(re.compile(r"^Step \d+ of auto")).inner_text())[0]
    assert visitor.download("Download", tmp_path).name == f"case30_ieee_auto_step_{step}_buses.csv"


def test_the_tour_leaves_the_visitors_work_alone_and_next_can_be_pressed_at_any_time(explore):
    visitor = explore("?case=case14_ieee&scheme=newton")
    visitor.run("Solved")
    address = visitor.address
    visitor.press("Tour")
    visitor.sees("Each town solves alone")
    visitor.page.get_by_label("Speed").select_option("30")
    visitor.press("Play")
    visitor.press("Next")
    visitor.sees("so the target moves to their mean")
    visitor.page.wait_for_timeout(600)
    expect(visitor.page.locator(".player .count").first).to_have_text(re.compile("^1 / "))
    visitor.sees("step 1 of")

    for _ in range(5):
        visitor.button("Next").dispatch_event("click")
    visitor.sees("the run is solved at step")
    visitor.press("Close")
    shows_cost(visitor, gs.load("case14_ieee"))
    visitor.press("Communication")
    expect(visitor.field("Silent")).to_have_value("")
    visitor.press("Compare")
    expect(run_labels(visitor)).to_have_text([re.compile("^case14_ieee: newton")])
    assert visitor.address == address


def test_two_quick_clicks_on_silence_neither_reach_back_nor_cancel_it(explore):
    visitor = explore(ENDLESS.replace("case1354_pegase&partitions=12", "teaching"))
    visitor.press("Run")
    visitor.sees(re.compile(r"step \d+ of \d\d+"))
    visitor.go_to(6)
    visitor.sees("step 6 of")
    visitor.find("partition 2")
    visitor.button("Silence, or bring back").evaluate("button => { for (const _ of 'ab') button.click(); }")
    expect(visitor.page.locator(".marks i[title*='silent']")).to_have_attribute(
        "title", "Step 7: partition 2 falls silent"
    )
    expect(visitor.page).to_have_url(re.compile("silent=2:7-100000"))
    visitor.press("Stop")
    visitor.status("Stopped")


def test_one_bad_setting_in_an_address_loses_nothing_else(explore):
    visitor = explore("?case=case30_ieee&partitions=1&rho=abc&scheme=robust")
    visitor.sees("case30_ieee: 30 buses in 1 partition")
    visitor.sees("Part of the address was left out. ρ (rho) must be a finite number above 0, not 'abc'.")
    expect(visitor.field("Scheme")).to_have_value("robust")
    expect(visitor.page.get_by_text(re.compile(r"\b1 (partitions|branches)"))).to_have_count(0)


def test_no_upload_is_lost_and_only_the_newest_is_shown(explore, tmp_path):
    visitor = explore("?case=teaching")
    visitor.page.evaluate(DROP, ["slow.m", case_text("case30_ieee"), 2500])
    visitor.page.evaluate(DROP, ["quick.m", case_text("case5_pjm"), 0])
    visitor.sees("quick: 5 buses")
    visitor.sees("Also loaded: slow.")
    visitor.sees("quick: 5 buses")

    for name, case in (("one", "case14_ieee"), ("two", "teaching")):
        (tmp_path / f"{name}.m").write_text(case_text(case))
    rows = "".join(f"{bus},{8 + bus / 10},{50 + bus % 3 / 10},{'ab'[bus > 4]}\n" for bus in range(1, 13))
    (tmp_path / "both.csv").write_text(f"bus,longitude,latitude,partition\n{rows}")
    visitor.upload(*(tmp_path / name for name in ("one.m", "two.m", "both.csv")))
    visitor.sees("Also loaded: one.")
    visitor.sees("Partitions of 4 to 8 buses")
    until(lambda: 9e5 < np.mean(visitor.column("coupling", "x")) < 1.1e6)

    visitor.field("Case").select_option("case24_ieee_rts")
    visitor.sees("case24_ieee_rts: 24 buses")
    visitor.field("Case").select_option(label="slow")
    visitor.sees("slow: 30 buses")
    visitor.page.reload()
    visitor.sees("slow: 30 buses")


def test_a_reopened_run_shows_its_load_and_an_export_keeps_its_own_name(explore, tmp_path):
    solve_here(gs.load("teaching").with_load(0.8), "decentralized").save(tmp_path / "low.run")
    visitor = explore("?case=case5_pjm")
    visitor.upload(tmp_path / "low.run")
    expect(visitor.page.locator(".changes output")).to_have_text("80%")
    visitor.press("Reset")
    visitor.changes("Click a line")
    visitor.press("Undo")
    visitor.changes("All load is scaled by 0.8")
    visitor.press("Save and export")
    visitor.field("Save as").select_option("Animation (.gif)")
    visitor.sees("All steps of decentralized on teaching")
    with visitor.page.expect_download() as waiting:
        visitor.press("Download")
        visitor.field("Case").select_option("case14_ieee")
        visitor.sees("case14_ieee: 14 buses")
        visitor.press("Run")
    assert waiting.value.suggested_filename == "teaching_decentralized.gif"


def test_the_hover_follows_the_step_and_the_legend_and_status_say_all_and_no_more(explore):
    scene, visitor = Scene(gs.partition("teaching")), explore("?case=teaching")
    visitor.run()
    until(lambda: visitor.point_at(*scene.positions[1]) and visitor.column("hover", "text"))
    at_end = visitor.column("hover", "text")
    visitor.go_to(1)
    until(lambda: visitor.column("hover", "text") not in (at_end, []))
    visitor.sees("Loads, to")

    visitor.field("Case").select_option("case1354_pegase")
    visitor.sees("1,354 buses in")
    visitor.run()
    until(lambda: visitor.column("generators", "x"))
    assert not visitor.column("loads", "x") and not visitor.column("arrows", "x0")
    expect(visitor.page.locator(".legend .key").and_(visitor.page.locator(".loads, .arrows"))).to_have_count(0)

    visitor.page.set_viewport_size({"width": 610, "height": 900})
    visitor.press("More")
    expect(visitor.page.locator(".status .faint")).to_be_in_viewport(ratio=1)


def test_a_server_that_goes_away_is_said_to_and_the_page_comes_back_with_it(visit, size):
    words, port = [*COMMAND, "--port", "{port}", "--no-browser"], free_port()
    with served(*words, port=port) as (address, _):
        visitor = visit(address + "?case=teaching&changes=load:0.9")
        visitor.status("Ready")
    visitor.sees("The server cannot be reached")
    with served(*words, port=port):
        expect(visitor.page.get_by_role("alert")).to_have_count(0)
        visitor.changes("All load is scaled by 0.9.")
        visitor.page.close()
    # Chromium and Bokeh report the lost connection too, and each message that the page could not send over it.
    lost = re.compile("ERR_CONNECTION|ERR_EMPTY_RESPONSE|websocket|not connected so cannot send", re.IGNORECASE)
    visitor.problems[:] = [each for each in visitor.problems if not lost.search(each)]


@pytest.mark.parametrize("screen", [(390, 844), (844, 390)], ids=str)
def test_by_touch_the_map_comes_first_and_can_be_pinched_and_tapped(app, visit, size, screen):
    visitor, scene = visit(app[0] + "?case=teaching", screen, is_mobile=True), Scene(gs.partition("teaching"))
    visitor.status("Ready")
    until(lambda: visitor.column("coupling", "x"))
    assert visitor.page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [screen[0]] * 2
    (box,) = visitor.figures("view.canvas.el.getBoundingClientRect().toJSON()")
    assert (
        box["top"] < max(130, screen[1] / 5)
        and box["bottom"] < screen[1]
        and box["width"] * box["height"] > 0.25 * np.prod(screen)
    )
    boxes = [each.bounding_box() for each in visitor.page.locator("button, select, .find").filter(visible=True).all()]
    edges = np.array(
        [[b["x"], b["y"], b["x"] + b["width"], b["y"] + b["height"]] for b in boxes if b["y"] < screen[1] - 90]
    )
    overlaps = (np.minimum(edges[:, None, 2:], edges[:, 2:]) - np.maximum(edges[:, None, :2], edges[:, :2]) > 2).all(
        axis=2
    )
    assert overlaps.sum() == len(edges), edges[overlaps.sum(axis=0) > 1]

    visitor.button("Run").tap()
    visitor.status("Solved")
    visitor.page.touchscreen.tap(*visitor.place_of(*scene.positions[2]))
    visitor.sees("Load (MW)")
    card, close, load = (
        each.first.bounding_box()
        for each in (
            visitor.page.locator(".fields"),
            visitor.button("Close the card"),
            visitor.page.locator(".fields input"),
        )
    )
    x, y = visitor.place_of(*scene.positions[2])
    assert not (0 < x - card["x"] < card["width"] and 0 < y - card["y"] < card["height"])
    assert close["y"] + close["height"] <= load["y"] + 1
    visitor.button("Close the card").tap()
    expect(visitor.page.locator(".fields")).to_be_hidden()
    width, (x, y) = "view.model.x_range.end - view.model.x_range.start", (box["x"] + box["width"] / 2, box["y"] + 120)
    (whole,) = visitor.figures(width)
    visitor.touch(*([(x + side * reach, y) for reach in range(20, 100, 10)] for side in (-1, 1)))
    until(lambda: visitor.figures(width)[0] < 0.8 * whole, 10)

    visitor.button("Tour").tap()
    for words in ("Each town solves", "moves to their mean", "With ρ too small"):
        expect(visitor.page.get_by_text(words)).to_be_in_viewport()
        if "town" in words:
            play = visitor.button("Play").first.bounding_box()
            assert play["y"] + play["height"] < screen[1] - 46 * (screen != (1024, 768))
        visitor.button("Next").tap()
    visitor.button("Close").tap()
    visitor.status("Solved")
    assert visitor.page.evaluate("document.documentElement.scrollWidth") == screen[0]
