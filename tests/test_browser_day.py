"""On a day, every number on the page is that of Python for the same address, and says what it is of."""

import random
import re
from functools import cache
from urllib.parse import parse_qs, urlparse

import numpy as np
import pytest
from browsing import ENDLESS
from driving import eventually, solve_here, until
from playwright.sync_api import expect

import gridstrata as gs
from gridstrata.app.state.changes import applied, changes_from


@cache
def solved(changes):
    return solve_here(applied(gs.load("teaching_day"), changes), tolerance=1e-6)


def number(pattern, text):
    found = re.search(pattern.replace("#", r"(-?[\d,]*\.?\d+)"), text)
    assert found, f"{pattern} is not in {text}"
    return float(found[1].replace(",", ""))


def page_agrees(visitor, hour, bus):
    changes = changes_from(parse_qs(urlparse(visitor.address).query).get("changes", [""])[0])[0]
    run, page = solved(changes), visitor.page
    status, close = page.locator(".status").inner_text(), 2e-4 * run.objective
    assert status.startswith("Solved") and number(r"cost # \$ in 24 hours", status) == pytest.approx(
        run.objective, abs=close
    )
    assert page.get_by_label("Changes").locator("li").all_inner_texts()[: len(changes)] == list(run.network.changes)
    if changes:
        more = run.objective - solved(changes[:-1]).objective
        assert f"before “{run.network.history[-1].title}”" in status
        said = (
            0
            if "costs as much" in status
            else number(r"It costs # \$", status) * (-1 if "less than before" in status else 1)
        )
        assert said == pytest.approx(more, abs=1.2 * close)

    buses, card = run.buses.loc[hour], page.locator(".fields")
    assert f"Bus {bus} in hour {hour}" in card.inner_text()
    assert float(card.get_by_label("Load (MW)").input_value()) == pytest.approx(buses["load_mw"][bus], rel=1e-5)
    price = number(rf"here in hour {hour} costs # \$", card.inner_text())
    assert price == pytest.approx(buses["price_usd_per_mwh"][bus], rel=0.01)
    legend = " ".join(page.locator(".under-map .legend").all_inner_texts())
    assert number(rf"Loads, to # MW in hour {hour}\b", legend) == pytest.approx(buses["load_mw"].max(), rel=5e-3)

    (load,), (prices,) = (visitor.column("lines", "ys", chart, "chart") or [[]] for chart in (0, 1))
    assert load[::2] == pytest.approx(run.buses["load_mw"].groupby("period").sum().tolist())
    assert prices == pytest.approx(run.buses["price_usd_per_mwh"].xs(bus, level="bus").tolist(), rel=0.01)
    assert sum(visitor.column("bars", "top", 0, "chart")) - sum(
        visitor.column("bars", "bottom", 0, "chart")
    ) == pytest.approx(
        run.generators["p_mw"].sum() + (run.storage["discharge_mw"] - run.storage["charge_mw"]).sum(), rel=1e-3
    )


def test_a_random_walk_finds_every_number_equal_to_pythons(explore):
    chance, visitor, hour, bus = random.Random(3), explore("?case=teaching_day&scheme=newton&tolerance=1e-5"), 19, 11
    visitor.press("Day")
    visitor.find("bus 11")
    visitor.page.get_by_text("Add a battery", exact=True).click()
    visitor.type_into("Power (MW)", 30)  # before any run
    visitor.changes("Battery 1")

    moves = {
        "ramps": lambda: visitor.fill("Ramps", "20%"),
        "load": lambda: visitor.type_into("Load (MW)", 33),
        "scale": lambda: visitor.page.get_by_label("All load, in percent").fill(str(chance.randint(80, 95))),
        "curve": lambda: visitor.field("Day").select_option("Gentle"),
        "undo": lambda: visitor.press("Undo"),
    }
    walk = [*chance.sample(list(moves)[:4], 4), "undo"]
    for move in [None, *walk]:
        address = visitor.address
        if move:
            moves[move]()
            until(lambda address=address: visitor.address != address)
        if move == "load":
            expect(visitor.page.locator(".fields").get_by_label("Load (MW)")).to_have_value("33")
        if move and move != "load":
            hour, bus = chance.randint(1, 24), chance.choice([2, 3, 6, 7, 11])
        visitor.page.get_by_label("Hour", exact=True).fill(str(hour))
        visitor.find(f"bus {bus}")
        visitor.status("Solved")
        visitor.skip()
        eventually(page_agrees, visitor, hour, bus)
    assert "ramps:0.2" in visitor.address or walk[-2] == "ramps"

    # The sun does not shine at night, whatever the load does.
    visitor.page.get_by_label("Hour", exact=True).fill("2")
    visitor.find("bus 7")
    visitor.sees("Generator 4 at bus 7 in hour 2")
    expect(visitor.page.locator(".fields").get_by_label("Limit (MW)")).to_have_value("0")
    visitor.type_into("Limit (MW)", 50)
    visitor.sees("Its profile makes that 0 in hour 2")
    visitor.press("Save and export")
    visitor.field("Save as").select_option("Figure (.png)")
    visitor.sees("on teaching_day in hour 2.")


def test_a_dropped_table_is_kept_and_a_reload_loses_no_change(explore, tmp_path):
    names, visitor = gs.load("teaching").graph.names, explore("?case=teaching&scheme=newton")
    (parts := tmp_path / "分区.csv").write_text(
        "name,partition\n" + "".join(f"{each},{'ab'[k > 4]}\n" for k, each in enumerate(names))
    )
    # This drop comes from outside the page, as one from a file manager does.
    session = visitor.page.context.new_cdp_session(visitor.page)
    for kind in ("dragEnter", "dragOver", "drop"):
        data = {"items": [], "files": [str(parts)], "dragOperationsMask": 1}
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 700, "y": 400, "data": data})
    visitor.sees("Partitions of 5 to 7 buses")

    (places := tmp_path / "places.csv").write_text(
        "bus,x,y,area\n" + "".join(f"{k},{8 + k / 9},{50 + k % 3 / 9},{k % 4}\n" for k in range(1, 13))
    )
    visitor.upload(places)
    until(lambda: 9e5 < np.mean(visitor.column("coupling", "x")) < 1.1e6)
    visitor.sees("Partitions of 5 to 7 buses")
    visitor.choose_case("case5_pjm")
    visitor.field("Case").select_option(label="teaching + 分区.csv + places.csv")
    visitor.sees("Partitions of 5 to 7 buses")

    visitor.page.get_by_label("All load, in percent").fill("90")
    visitor.page.reload()
    visitor.changes("All load is scaled by 0.9")
    visitor.status("Solved")


def test_a_double_click_runs_and_a_disabled_value_can_be_read_in_the_dark(explore):
    visitor = explore(ENDLESS.replace("case1354_pegase&partitions=12", "teaching") + "&theme=dark")
    visitor.button("Run").dblclick(delay=250)
    visitor.sees(re.compile(r"step \d+ of \d\d+"))
    visitor.status("Running")
    expect(visitor.field("Partitions")).to_be_disabled()
    text, ground = visitor.field("Partitions").evaluate("""field => ["color", "backgroundColor"].map(
        (name) => getComputedStyle(field)[name].match(/\\d+/g).slice(0, 3).reduce((sum, each) => sum + each / 3, 0))""")
    assert text > ground + 100
    visitor.button("Stop").hover()
    visitor.press("Stop")
    visitor.status("Stopped")
    expect(visitor.page.locator(".bk-tooltip-content").filter(visible=True)).to_have_count(0)

    ticks = visitor.figures("view.model.left[0].ticker.get_ticks(1.01, 1.2, null, 0).major", "chart")[0]
    assert len(ticks) > 1 and 1.01 <= min(ticks) < max(ticks) <= 1.2
