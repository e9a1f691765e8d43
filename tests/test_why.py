"""Shadow prices, the split of a price, outages, and partitions that are changed by hand."""

import numpy as np
import pandas as pd
import pytest
from driving import ROOT, command, fields_of, solve_here
from peers import pypower_ac

import gridstrata as gs
from gridstrata.network.columns import Branch, Bus, Gen

SCHEMES = pytest.mark.parametrize("scheme", ["central", "newton"])


@SCHEMES
@pytest.mark.parametrize("name", ["case30_ieee", "case118_ieee"])
def test_the_solved_case_has_pypowers_multipliers(name, scheme, tmp_path):
    gs.export(solve_here(name, scheme, tolerance=1e-7), tmp_path / "solved.m")
    ours, theirs = gs.load(tmp_path / "solved.m").case, pypower_ac(gs.load(name))
    barrier = 1e-3 * ours.bus[:, Bus.LAM_P].mean()  # PYPOWER leaves up to this much on a limit that does not bind
    is_free = ours.gen[:, Gen.PMAX] > ours.gen[:, Gen.PMIN]
    for table, rows, columns in (
        ("bus", slice(None), [Bus.MU_VMAX, Bus.MU_VMIN]),
        ("gen", is_free, [Gen.MU_PMAX, Gen.MU_PMIN, Gen.MU_QMAX, Gen.MU_QMIN]),
        ("branch", slice(None), [Branch.MU_SF, Branch.MU_ST]),
    ):
        expected = theirs[table][rows][:, columns]
        np.testing.assert_allclose(
            getattr(ours, table)[rows][:, columns], expected, atol=max(0.01 * expected.max(), barrier)
        )


@SCHEMES
@pytest.mark.parametrize("formulation", ["ac", "dc", "soc"])
@pytest.mark.parametrize("periods", [None, [1, 0.95]])
def test_a_shadow_price_is_what_more_room_saves(formulation, scheme, periods):
    network = gs.load("case5_pjm") if periods is None else gs.load("case5_pjm").with_periods(periods, 2)
    run = solve_here(network.with_branch(6, rating_mva=150), scheme, formulation=formulation, tolerance=1e-7)
    tight, loose = (
        solve_here(network.with_branch(6, rating_mva=150 + each), formulation=formulation, tolerance=1e-7)
        for each in (-0.5, 0.5)
    )
    rows = run.table("limits").query("element == 'branch' and number == 6 and limit == 'rating'")
    assert rows["shadow_price"].sum() == pytest.approx(tight.objective - loose.objective, rel=5e-3)
    assert len(rows) == len(periods or [1])
    for bus in range(1, 6):
        assert abs(run.explain_price(bus, periods and 2)["remainder"]) < 0.05


def test_the_reference_split():
    split = solve_here("case118_ieee", "newton", tolerance=1e-7).explain_price(42)
    assert [split.sum(), *split.iloc[:3]] == pytest.approx([34.934, 25.758, 4.313, 4.880], abs=0.01)
    assert split.index[2] == "branch 106 rating" and split.attrs["reference_bus"] == 69


@SCHEMES
def test_the_split_sums_on_identical_parallel_lines(scheme):
    fields = fields_of("case30_ieee")
    fields["branch"][0, [Branch.BR_R, Branch.BR_X]] *= 2
    fields["branch"][0, [Branch.BR_B, Branch.RATE_A]] /= 2
    fields["branch"] = np.vstack([fields["branch"], fields["branch"][0]])
    split = solve_here(fields, scheme, tolerance=1e-7).explain_price(5)
    assert split.filter(like="rating").sum() == pytest.approx(32.003, abs=0.05) and abs(split["remainder"]) < 0.05


def test_a_run_says_when_its_prices_are_not_final_or_not_kept():
    with pytest.warns(UserWarning, match="not yet those of the optimum"):
        solve_here("case30_ieee", "hierarchical").explain_price(5)
    with pytest.raises(gs.InputError, match="format is older"):
        gs.open_run(ROOT / "tests/records/format-2.run").table("limits")


def test_outages_agree_with_pypower_and_name_what_is_short(tmp_path):
    run = gs.solve("case14_ieee", "newton", progress=False)
    table = gs.outages(run, progress=False)
    assert (
        set(table["status"]) == {"solved", "infeasible"}
        and table.loc[1, "short_mw"] > 1
        and table.loc[14, "tripped"] == "5"
    )
    for branch in (3, 7, 12, 20):
        theirs = pypower_ac(run.network.with_branch(branch, in_service=False))
        assert not theirs["success"] or table.loc[branch, "objective"] == pytest.approx(theirs["f"], rel=2e-5)
    assert theirs["success"] and table.loc[20, "cost_change"] == pytest.approx(theirs["f"] - run.objective, abs=0.5)

    done = command(
        "outages", "teaching", "--elements", "generators", "--formulation", "dc", "--out", tmp_path / "o.csv"
    )
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "o.csv")["generator"].tolist() == [1, 2, 3]
    with pytest.raises(gs.InputError, match="Refine it first"):
        gs.outages(solve_here("teaching", "hierarchical"))


def test_buses_move_and_labels_stay():
    hierarchy = gs.partition("teaching", by={bus: ("north", "east", "south")[(bus - 1) // 4] for bus in range(1, 13)})
    moved = hierarchy.with_buses([3], "east")
    table = moved.table("partitions").set_index("label")
    assert table["buses"].to_dict() == {"north": 3, "east": 5, "south": 4} and table.loc["east", "pieces"] == 2
    assert "in pieces" in moved.network.notes[-1]
    assert "left empty" in " ".join(hierarchy.with_buses([1, 2, 3, 4], "south").network.notes)
    again = gs.partition("teaching", by=moved.table("assignment")["partition"].to_dict())
    assert again.table("assignment").equals(moved.table("assignment"))

    run = solve_here(moved, "newton")
    assert run.buses.loc[3, "partition_label"] == "east"
    boundaries, ties = run.table("boundaries"), run.branches.query("is_tie")
    assert boundaries["tie_lines"].sum() == len(ties) and boundaries["agreed_in_step"].max() <= run.steps
    assert not np.array_equal(*(gs.partition("case118_ieee", 4, seed=each).partition_of for each in (1, 3)))
