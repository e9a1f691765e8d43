"""Quick runs, changes, silences, reloads, phones and accessibility."""

import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import ENDLESS
from driving import solve_here, until
from playwright.sync_api import expect

import gridstrata as gs
from gridstrata.views.scene import Scene

# Keeps each step that the player shows, and the verdict at that moment.
WATCH = """(count, badge) => new MutationObserver(() => (window.seen ??= []).push(
    [...count.textContent.split(" / ").map(Number), badge.textContent])).observe(count, { childList: true })"""


def shows_cost(visitor, network):
    wanted = solve_here(network).objective
    line = visitor.page.locator(".status .line")

    def is_shown():
        found = re.search(r"([\d,.]+) \$/h", line.inner_text())
        return found and float(found[1].replace(",", "")) == pytest.approx(wanted, rel=3e-4)

    until(is_shown)
    visitor.status("Solved")


def test_a_run_that_ended_before_its_first_frame_is_seen_step_by_step(explore):
    explore("?case=case118_ieee&scheme=hierarchical&max_steps=77").run("Approximate")
    # The server has this run already, so it is over when the button is pressed.
    visitor = explore("?case=case118_ieee&scheme=hierarchical&max_steps=77")
    visitor.page.locator(".player .count").evaluate(WATCH, visitor.page.locator(".badge").element_handle())
    visitor.press("Run")
    visitor.sees(re.compile(r"step (\d+) of \1\b"))
    visitor.sees("Press Refine to go on to the true optimum")

    seen = [each for each in visitor.page.evaluate("seen") if each[0]]
    steps, last = sorted({step for step, _, _ in seen}), seen[-1][1]
    assert {(total, verdict) for _, total, verdict in seen} == {(last, "Approximate")}
    assert steps[0] <= 2 and len(steps) >= 5


def test_the_network_is_changed_by_mouse_and_keyboard_and_a_link_holds_it(explore):
    network, visitor = gs.load("teaching"), explore("?case=teaching&scheme=newton")
    visitor.run("Solved")
    places, scene = visitor.column("coupling", "x"), Scene(gs.partition(network))

    visitor.click_at(*scene.positions[[1, 7]].mean(axis=0))
    row = int(re.search(r"Branch (\d+) \(2–8\)", visitor.page.get_by_text("(2–8)").first.inner_text())[1])
    visitor.press("Switch off")
    shows_cost(visitor, tripped := network.with_branch(row, in_service=False))
    assert visitor.column("switched_off", "x0") and set(visitor.column("coupling", "x")) <= set(places)

    visitor.page.get_by_placeholder("Find number or name").fill("bus 6")
    visitor.page.keyboard.press("Enter")
    visitor.sees("Load (MW)")
    until(lambda: visitor.page.keyboard.press("Tab") or visitor.page.locator("[name$=load_mw]:focus").count(), 10)
    for key in ("Control+a", "5", "Enter"):
        visitor.page.keyboard.press(key)
    shows_cost(visitor, both := tripped.with_bus(6, load_mw=5))
    expect(visitor.page.get_by_label("Changes").locator("li")).to_have_text(list(both.changes))
    visitor.page.locator(".colour-by select").select_option("Colour: change of nodal price")

    student = explore("?" + visitor.address.partition("?")[2])
    student.run("Solved")
    shows_cost(student, both)

    visitor.press("Undo")
    shows_cost(visitor, tripped)
    visitor.page.get_by_label("All load, in percent").fill("90")
    shows_cost(visitor, tripped.with_load(0.9))
    visitor.press("Reset")
    shows_cost(visitor, network)


def test_a_click_silences_a_partition_and_the_record_repeats_it(explore, tmp_path):
    # With this much noise the run goes on until it is stopped.
    visitor = explore("?case=case73_ieee_rts&scheme=robust&loss=0.5&noise=0.01&max_steps=100000&ranks=1")
    scene = Scene(gs.partition("case73_ieee_rts"))
    visitor.press("Run")
    visitor.sees(re.compile(r"step \d+ of"))
    visitor.page.get_by_placeholder("Find number or name").fill("partition 2")
    visitor.page.keyboard.press("Enter")
    visitor.press("Silence, or bring back")
    expect(visitor.page.locator(".marks i[title*='silent' i]").first).to_be_attached()
    visitor.press("Stop")
    visitor.status("Stopped")
    until(lambda: visitor.column("lost", "x"))
    expect(visitor.page).to_have_url(re.compile(r"silent=2:\d+-100000"))

    visitor.press("Save and export")
    run = gs.open_run(visitor.download("Download", tmp_path))
    again = solve_here(
        scene.hierarchy, "robust", loss=0.5, noise=0.01, max_steps=run.steps, silent=run.options["silent"]
    )
    assert list(run.options["silent"]) == [2]
    assert np.array_equal(run.history["objective"], again.history["objective"])


def test_a_reload_keeps_the_run_and_back_follows_the_address(explore):
    visitor = explore(ENDLESS)
    visitor.press("Run")
    visitor.sees(re.compile(r"step \d+ of"))
    visitor.page.reload()
    visitor.status("Running")
    visitor.press("Stop")
    visitor.status("Stopped")
    visitor.page.reload()
    visitor.status("Stopped")

    visitor.field("Case").select_option("case30_ieee")
    visitor.sees("case30_ieee: 30 buses")
    expect(visitor.page).to_have_url(re.compile("case30_ieee"))
    visitor.page.go_back()
    expect(visitor.field("Case")).to_have_value("case1354_pegase")
    visitor.page.go_forward()
    expect(visitor.field("Case")).to_have_value("case30_ieee")


def test_axe_finds_nothing_serious_in_either_theme(explore):
    def serious():
        found = Axe().run(visitor.page).response["violations"]
        return [
            (each["id"], [node["html"][:120] + node["failureSummary"][:200] for node in each["nodes"][:4]])
            for each in found
            if each["impact"] in ("serious", "critical")
        ]

    visitor = explore("?case=teaching")
    visitor.run()
    for section in ("Advanced", "Save and export"):
        visitor.press(section)
    visitor.click_at(*Scene(gs.partition("teaching")).positions[1])
    visitor.sees("Load (MW)")
    for page, words, theme in (("Explore", "Load (MW)", "dark"), ("Compare", "Gap (%)", "light")):
        visitor.press(page)
        visitor.sees(words)
        assert serious() == []
        visitor.press("◐")
        until(lambda theme=theme: ("theme=dark" in visitor.address) == (theme == "dark"))
        visitor.page.mouse.move(0, 0)
        assert serious() == []
