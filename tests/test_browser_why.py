"""Explanations, outages, partitions, formulations and days in the browser, by mouse, keyboard and touch."""

import re

import numpy as np
import pandas as pd
import pytest
from driving import solve_here, until
from playwright.sync_api import expect

import gridstrata as gs
from gridstrata.network.errors import amount
from gridstrata.views.scene import Scene


class Person:
    """Does everything with one kind of input."""

    def __init__(self, visit, address, case, hand):
        self.visitor = visit(
            f"{address}?case={case}&scheme=newton", (820, 1180) if hand == "touch" else (1440, 900), hand == "touch"
        )
        self.hand, self.page = hand, self.visitor.page
        self.solve(case)

    def solve(self, case):
        self.scene = Scene(gs.partition(case))
        self.visitor.status("Ready|Solved")
        self.visitor.choose_case(case)
        self.press("Run")
        self.visitor.status("Solved")
        self.visitor.skip()

    def use(self, control):
        {"mouse": control.click, "keyboard": lambda: control.press("Enter"), "touch": control.tap}[self.hand]()

    def press(self, name):
        self.use(self.visitor.button(name).first)

    def place(self, *buses):
        self.page.evaluate("scrollTo(0, 0)")
        return self.visitor.place_of(*self.scene.positions[np.subtract(buses, 1)].mean(axis=0))

    def choose(self, words, *buses):
        if self.hand == "keyboard":
            self.visitor.find(words)
        else:
            (self.page.touchscreen.tap if self.hand == "touch" else self.page.mouse.click)(*self.place(*buses))


@pytest.mark.parametrize("hand", ["mouse", "keyboard", "touch"])
def test_one_kind_of_input_does_it_all(app, visit, hand, tmp_path):
    """Opening a page takes longer than any of these, so they share one."""
    person = Person(visit, app[0], "teaching", hand)
    buses_are_moved_to_another_partition_and_back(person, tmp_path)
    outages_colour_the_map_and_one_is_applied(person)
    person.solve("case30_ieee")
    a_bus_explains_its_price_and_a_line_what_more_would_save(person)


def a_bus_explains_its_price_and_a_line_what_more_would_save(person):
    run = solve_here("case30_ieee", "newton")
    person.choose("bus 5", 5)
    split = run.explain_price(5)
    person.visitor.sees(f"One more MWh here costs {split.sum():.2f} $")
    expect(person.page.locator(".term").nth(2)).to_have_text(f"branch 1 rating{split['branch 1 rating']:.2f}")
    assert len(until(lambda: person.visitor.column("named_lines", "x0"))) == 1

    person.press("Close the card")
    expect(person.page.locator(".fields")).to_be_hidden()
    person.page.wait_for_timeout(400)  # Bokeh takes any two clicks within 300 ms for a double one.
    person.choose("branch 1", 1, 2)
    saving = run.table("limits").query("element == 'branch'")["shadow_price"].iloc[0]
    person.visitor.sees(f"One more MVA would save {amount(saving)} $/h")


def outages_colour_the_map_and_one_is_applied(person):
    person.press("Outages")
    person.press("Lose each branch")
    person.visitor.sees("15 of 15 outages")
    person.visitor.sees("Cost of outage ($/h)")
    first = person.page.locator("table", has_text="Without").locator("td").first
    for name in ("branch 1", "branch 15"):
        person.press("Without" + " ▴" * (name == "branch 15"))
        expect(first).to_have_text(name)
    if person.hand == "keyboard":
        person.use(person.page.locator("tr", has_text="branch 15"))
    else:
        person.choose("", 10, 4)
    person.visitor.changes("Branch 15")
    cost = solve_here(gs.load("teaching").with_branch(15, in_service=False)).objective
    person.visitor.sees(re.compile(f"cost {amount(cost)[:-1]}"))


def buses_are_moved_to_another_partition_and_back(person, tmp_path):
    visitor, hand = person.visitor, person.hand
    person.press("Partitions")
    visitor.sees("were slowest to agree")
    if hand == "keyboard":
        visitor.find("bus 3")
    else:
        person.press("Lasso")
        visitor.sees("Draw round them")
        until(lambda: visitor.figures("view.model.toolbar.tools[2].active") == [True])
        visitor.lasso(person.place(3), 25, hand == "touch")
        expect(person.page.locator(".fields .heading")).to_have_text("1 bus")
    visitor.type_into("Partition", 2)
    visitor.sees("Partition 2 is in 2 pieces")
    until(lambda: "moved=3:2" in visitor.address)
    if hand == "mouse":
        saved = pd.read_csv(visitor.download("Save table", tmp_path), index_col="bus")["partition"]
        assert saved.tolist() == [1, 1, 2, 1, 2, 2, 2, 2, 3, 3, 3, 3]
        person.page.reload()
        visitor.sees("Partitions of 3 to 5 buses")
    person.press("Undo")
    visitor.sees("Partitions of 4 buses")
    if visitor.button("Close the card").count():
        person.press("Close the card")


def test_a_day_is_chosen_walked_through_and_given_a_battery(app, visit, tmp_path):
    visitor = Person(visit, app[0], "teaching", "mouse").visitor
    visitor.press("Day")
    visitor.field("Day").select_option("Evening peak")
    visitor.changes("There are 24 periods")
    visitor.sees(re.compile(r"cost [\d,]+ \$(?!/)"))
    visitor.status("Solved")
    visitor.skip()
    night = until(lambda: visitor.column("arrows", "x0"))
    visitor.page.get_by_label("Hour", exact=True).fill("19")
    visitor.sees("hour 19")
    until(lambda: visitor.column("arrows", "x0") != night)

    visitor.find("bus 11")
    visitor.page.get_by_text("Add a battery", exact=True).click()
    visitor.type_into("Power (MW)", 30)
    visitor.changes("24 periods", "Battery 1 at bus 11 is added, with 30 MW")
    visitor.sees(re.compile(r"It costs [\d,.]+ \$ less than"))
    until(lambda: "Energy stored at bus 11 (MWh)" in visitor.figures("view.model.title.text.text", "chart"))
    assert "changes=day.evening_peak:1,new_storage:11/30/160" in visitor.address

    (tmp_path / "day.csv").write_text("time;load\n08:00;0,8\n08:30;1\n09:00;0,9\n")
    visitor.upload(tmp_path / "day.csv")
    visitor.changes("There are 3 periods of 0.5 h", "Battery 1")
    visitor.fill("Spans", 3)
    visitor.sees("3 periods in 3 spans")
    visitor.status("Solved")
    (tmp_path / "two.csv").write_text("load\n0.8\n0.7\n")
    visitor.upload(tmp_path / "two.csv")
    visitor.changes("There are 2 periods of 1 h", "Battery 1")


def test_a_bound_and_the_three_formulations(app, visit):
    visitor = Person(visit, app[0], "case30_ieee", "mouse").visitor
    visitor.press("Lower bound")
    visitor.sees(re.compile(r"The run is at most 23\.2\d% above the global optimum"))
    visitor.field("Formulation").select_option("dc")
    visitor.run("Solved")
    visitor.sees("cost 7,504")
    assert "formulation=dc" in visitor.address
    visitor.press("Compare")
    visitor.press("AC, DC, SOC")
    visitor.sees("soc: Prices ($/MWh)")
    visitor.sees("dc: Dispatch (MW)")


def test_a_model_is_shown_in_its_own_words_with_its_flows(app, visit):
    person = Person(visit, app[0], "teaching", "mouse")
    visitor = person.visitor
    visitor.field("Formulation").select_option("dc")
    for case, edge in (("water_network", "pipe"), ("road_network", "road"), ("supply_chain", "route")):
        person.solve(case)
        visitor.sees(f"Boundary {edge}")
        assert max(until(lambda: visitor.column("flows", "line_width"))) >= 3
        menu = visitor.page.locator(".colour-by option").all_inner_texts()
        assert "formulation" not in visitor.address and not re.search("_|price of balance", " ".join(menu))
        for tab in ("Inspect", "Partitions", "Timeline", "Day", "Outages"):
            visitor.press(tab)
            of_grids = visitor.page.get_by_text(re.compile(r"\b([Bb]us|buses|MVA|MW|[Tt]ie line)\b"))
            expect(of_grids.filter(visible=True)).to_have_count(0)


def test_a_dropped_network_with_several_snapshots_asks_which_are_meant(explore, tmp_path):
    n = pytest.importorskip("pypsa").Network(snapshots=["night", "noon", "evening"])
    n.add("Bus", ["a", "b"], v_nom=110)
    n.add("Line", "ab", bus0="a", bus1="b", x=2, s_nom=90)
    n.add("Generator", "g", bus="a", p_nom=90, marginal_cost=10)
    n.add("Load", "l", bus="b", p_set=[10.0, 20.0, 40.0])
    n.export_to_netcdf(tmp_path / "grid.nc")
    visitor = explore("?case=teaching")
    for choice, cost in (("Only noon", "cost 200 $/h"), ("All 3, as a day", "cost 700 $")):
        visitor.upload(tmp_path / "grid.nc")
        visitor.sees("grid.nc has 3 snapshots. Choose under Snapshots")
        visitor.field("Snapshots").select_option(choice)
        visitor.sees("grid: 2 buses in")
        visitor.run()
        visitor.sees(cost)
