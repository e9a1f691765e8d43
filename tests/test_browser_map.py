"""Running a case in the app, and reading its map."""

import re

import numpy as np
import pytest
from browsing import SIZES
from driving import fields_of, until
from playwright.sync_api import expect

import gridstrata as gs
from gridstrata.io.matpower.m_file import format_case
from gridstrata.network.columns import Gen
from gridstrata.views.scene import Scene


def changed(visitor, action):
    before = visitor.pictures()
    action()
    until(lambda: visitor.pictures() != before)


def hovers(visitor, place, words):
    until(lambda: visitor.point_at(*place) and words in "".join(visitor.column("hover", "text")))


@pytest.mark.parametrize("size", SIZES[1:])
def test_a_case_is_loaded_partitioned_run_and_replayed(explore):
    visitor = explore("?scheme=hierarchical")
    visitor.sees("case118_ieee: 118 buses in 4 partitions")
    expect(visitor.page.locator(".legend").first).to_have_text("Coupling nodeTie line")
    visitor.field("Case").select_option("case57_ieee")
    visitor.sees("57 buses in 3 partitions")
    visitor.fill("Partitions", 99)
    visitor.sees("case57_ieee has only 57 buses")
    expect(visitor.field("Partitions")).to_have_value("3")

    visitor.fill("Partitions", 4)
    visitor.sees("57 buses in 4 partitions")
    visitor.fill("Subpartitions", 2)
    visitor.sees(f"{gs.partition('case57_ieee', 4, 2).summary()['coarse_nodes']} coarse nodes")
    visitor.run("Approximate")
    steps = int(re.match(r"step (\d+) of \1 ", visitor.page.locator(".status .line").inner_text())[1])
    until(lambda: visitor.column("lines", "xs", name="chart") == [list(range(1, steps + 1))])
    visitor.sees("Mismatch at a coupling node (p.u.)")
    visitor.sees(re.compile("^The stopping rule holds"))
    is_whole = "line => line.scrollWidth <= line.clientWidth && line.scrollHeight <= line.clientHeight + 2"
    assert visitor.page.locator(".status .line").evaluate(is_whole)

    at_end = np.mean(visitor.column("coupling", "size"))
    visitor.go_to(0)
    visitor.sees("Coarse solution, handed down")
    until(lambda: len(visitor.column("dots", "x")) == 57)
    changed(visitor, lambda: visitor.page.keyboard.press("ArrowRight"))
    until(lambda: np.mean(visitor.column("coupling", "size")) > 1.3 * at_end)
    changed(visitor, lambda: visitor.press("Next step"))
    visitor.sees("step 2 of")
    visitor.sees(re.compile(r"At the end, [\d,.]+ \$/h: The stopping rule holds"))
    expect(visitor.page.locator(".cursor").first).to_have_attribute("data-x", "2")
    visitor.page.keyboard.press("Space")
    visitor.sees(f"step {steps} of")

    visitor.press("Refine")
    visitor.status("Solved")
    visitor.skip()
    until(
        lambda: {"Step length", "Barrier weight ($/h)"} <= set(visitor.figures("view.model.title.text.text", "chart"))
    )
    assert visitor.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_map_can_be_hovered_searched_clicked_and_coloured(explore):
    scene, visitor = Scene(gs.partition("teaching")), explore("?case=teaching")
    visitor.run()

    hovers(visitor, scene.positions[2], "Bus 3 Hydro centre")
    hovers(visitor, scene.positions[1], "P2 believes")
    hovers(visitor, scene.positions[[1, 7]].mean(axis=0), "Tie line 2 – 8")

    visitor.click_at(*scene.positions[1])
    visitor.sees("coupling node of partition 1")
    expect(visitor.page.get_by_role("cell", name="P2 angle (degrees)")).to_be_visible()
    until(lambda: any("Copies of angle" in title for title in visitor.figures("view.model.title.text.text", "chart")))
    worst = visitor.page.locator("tr[tabindex]").last
    bus = worst.locator("td").first.inner_text()
    worst.click()
    visitor.sees(f"Bus {bus} ")

    visitor.page.get_by_placeholder("Find number or name").fill("port centre")
    visitor.page.keyboard.press("Enter")
    visitor.sees("Bus 11 Port centre")

    for layer, legend in (("nodal price", "Nodal price ($/MWh)"), ("line loading", "Line loading (% of rating)")):
        changed(
            visitor, lambda layer=layer: visitor.page.locator(".colour-by select").select_option(f"Colour: {layer}")
        )
        visitor.sees(legend)

    changed(visitor, lambda: visitor.page.locator(".colour-by select").select_option("Contour: voltage"))
    visitor.sees("Voltage (p.u.)")
    until(lambda: len(visitor.column("contour", "dw")) == 1)
    visitor.page.locator(".colour-by select").select_option("Colour: partition")

    visitor.press("Timeline")
    expect(visitor.page.get_by_text("Gaps are waiting")).to_be_in_viewport()
    visitor.sees("supervisor")
    buses, ranks = visitor.figures("view.model.left[0].formatter.args.names", "chart")
    assert buses == [f"bus {each}" for each in scene.hierarchy.coupling_nodes] and ranks[0] == "rank 0"
    visitor.press("All")
    until(lambda: len(visitor.pictures()) == 4 and all(visitor.pictures()))
    visitor.click_at(*scene.positions[4], figure=1)
    visitor.sees("4 buses, 2 of them coupling nodes")
    until(lambda: all(np.argmax(visitor.column("outlines", "fill_alpha", figure)) == 1 for figure in (1, 2, 3)))

    visitor.press("Partitions")
    visitor.press("Lasso")
    until(lambda: all(visitor.figures("view.model.toolbar.tools[2].active")))
    visitor.lasso(visitor.place_of(*scene.positions[2], figure=1), 12)
    expect(visitor.page.locator(".fields .heading")).to_have_text("1 bus")
    visitor.press("Close the card")
    expect(visitor.button("Close the card")).to_have_count(0)
    visitor.point_at(*scene.positions[4], figure=1)

    width = "view.model.x_range.end - view.model.x_range.start"
    whole = visitor.figures(width)[0]
    visitor.page.mouse.wheel(0, -300)
    until(lambda: max(visitor.figures(width)) < 0.8 * whole)
    back = visitor.button("Whole network")
    back.first.click()
    until(lambda: min(visitor.figures(width)) > 0.95 * whole)
    expect(back).to_have_count(0)


def test_coordinates_and_partitions_can_be_uploaded(explore, shared, tmp_path):
    visitor = explore("?case=case500_goc")
    visitor.upload(shared / "cases/geo/case500_tamu.csv")
    visitor.sees("they do not fit the branches")

    visitor.upload(shared / "cases/pglib-v18.08/pglib_opf_case500_tamu.m.gz", shared / "cases/geo/case500_tamu.csv")
    visitor.sees("case500_tamu: 500 buses")
    expect(visitor.page.get_by_text("do not fit")).to_have_count(0)
    until(lambda: -9.3e6 < np.mean(visitor.column("coupling", "x")) < -8.9e6)  # South Carolina, in Web Mercator

    (tmp_path / "halves.csv").write_text("bus;partition\n" + "".join(f"{bus};{bus > 250}\n" for bus in range(1, 501)))
    visitor.upload(tmp_path / "halves.csv")
    visitor.sees("Partitions of 250 buses")
    visitor.upload(shared / "inputs/bad_unknown_bus.m")
    visitor.sees("names bus 66")
    visitor.sees("case500_tamu: 500 buses in 2 partitions")


def test_an_infeasible_case_shows_its_slack_and_names_stay_text(explore, tmp_path):
    markup = "<img src=x onerror=console.error(1)>"
    fields = fields_of("teaching") | {"bus_name": [markup] * 12}
    fields["gen"][:, Gen.PMAX] = 100
    (path := tmp_path / f"{markup}.m").write_text(format_case(gs.load(fields).case, "short", []))

    visitor = explore("?case=teaching")
    visitor.upload(path)
    visitor.sees(f"{markup}: 12 buses")
    visitor.run("Infeasible")
    visitor.sees("Slack (MVA)")
    place = until(lambda: visitor.column("slack", "x"))[0], visitor.column("slack", "y")[0]
    hovers(visitor, place, markup)
    visitor.page.get_by_placeholder("Find number or name").fill("onerror")
    visitor.page.keyboard.press("Enter")
    visitor.sees(f"Bus 1 {markup}")


def test_the_other_networks_animate(explore):
    visitor = explore("?case=teaching")
    for case, unit in (("microgrids", "MVA"), ("gas_network", "kg/s")):
        visitor.choose_case(case)
        visitor.run("Solved|Approximate")
        at_end = until(lambda: np.isfinite(sizes := visitor.column("coupling", "mismatch")).all() and sizes)
        changed(visitor, lambda: visitor.go_to(1))
        until(lambda at_end=at_end: np.mean(visitor.column("coupling", "mismatch")) > np.mean(at_end))
        expect(visitor.page.locator(".status .line")).to_contain_text(unit)


def test_a_third_level_has_its_map_and_its_marks(explore):
    visitor = explore("?case=case118_ieee&subpartitions=8&levels=3&correct_above=1&view=coarse+2")
    expect(visitor.button("Coarse 2")).to_have_class("bk-btn bk-btn-default bk-active")
    visitor.run()
    for words in ("ADMM on a coarse level", "handed down"):
        expect(visitor.page.locator(f".marks i[title*='{words}']").first).to_be_attached()
