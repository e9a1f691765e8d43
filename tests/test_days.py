"""Days: reference costs, a separately stated model, profiles, additions and PyPSA's days."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from driving import command_json, solve_here
from reference_model import OPTIONS, Reference

import gridstrata as gs
from gridstrata.network.columns import Gen
from gridstrata.network.day import CURVES

FIVE, DAY = [1, 0.9, 0.8, 0.95, 1], CURVES["gentle"]
COSTS = [
    ("case3_lmbd", FIVE, 0.1, [], 25_384.37),
    ("case5_pjm", FIVE, 0.1, [], 78_491.04),
    ("case30_ieee", DAY, np.inf, [], 146_214.85),
    ("case30_ieee", DAY, 0.1, [], 146_324.13),
    ("case30_ieee", DAY, 0.1, [(5, 30, 120, 0.95)], 146_221.32),
    ("case118_ieee", DAY, 0.1, [(59, 200, 800, 0.95), (90, 100, 200, 0.9)], 1_917_157.2),
]


def day_of(name, factors, ramps, batteries, hours=None):
    day = gs.load(name).with_periods(factors, hours).with_ramps(ramps)
    for bus, power, energy, efficiency in batteries:
        day = day.with_new_storage(bus, power_mw=power, energy_mwh=energy, efficiency=efficiency)
    return day


@pytest.fixture(scope="module")
def short_day():
    return day_of("teaching", [0.7, 0.8, 1.2, 1.0], 0.4, [(11, 30, 60, 0.9)])


@pytest.mark.parametrize(("name", "factors", "ramps", "batteries", "cost"), COSTS)
def test_the_reference_costs(name, factors, ramps, batteries, cost):
    for scheme, tolerance in (("central", 1e-6), ("newton", 2e-4)):
        run = solve_here(day_of(name, factors, ramps, batteries), scheme)
        assert run.status == "solved" and run.objective == pytest.approx(cost, rel=tolerance)
        assert run.summary()["validator_imbalance_mva"] <= run.record.tolerances.balance


def stated_again(network, factors, share, battery, hours):
    """One reference model for each period, tied together. The battery's power enters its bus's balance."""
    bus, power, energy, efficiency = battery
    periods, x, g = [Reference(network.with_load(each)) for each in factors], [], []
    charge, discharge, stored = (ca.SX.sym("battery", len(factors)) for _ in range(3))
    output = [[each.unit * each._x[at][0] for at in each._outputs[::2]] for each in periods]
    most = share * hours * (network.case.gen[:, Gen.PMAX] - network.case.gen[:, Gen.PMIN])
    for now, each in enumerate(periods):
        each._g[bus - 1] = (each._g[bus - 1][0] + (charge[now] - discharge[now]) / each.unit, 0, 0)
        x += [*each._x, (charge[now], 0, power, 0), (discharge[now], 0, power, 0), (stored[now], 0, energy, 0)]
        gain = hours * (efficiency * charge[now] - discharge[now] / efficiency)
        g += [*each._g, (stored[now] - stored[now - 1] - gain, 0, 0)]
        moves = zip(output[now], output[now - 1], most, strict=True)
        g += [(after - before, -limit, limit) for after, before, limit in moves if now and limit]
    (x, low, high, start), (g, g_low, g_high) = zip(*x, strict=True), zip(*g, strict=True)
    problem = {"x": ca.vertcat(*x), "g": ca.vertcat(*g), "f": 1e-4 * hours * sum(each.cost for each in periods)}
    solver = ca.nlpsol("day", "ipopt", problem, {"ipopt": OPTIONS, "print_time": False})
    answer = solver(x0=start, lbx=low, ubx=high, lbg=g_low, ubg=g_high)
    return 1e4 * float(answer["f"]) if solver.stats()["success"] else None


@pytest.mark.parametrize("seed", range(10))
def test_a_random_day_agrees_with_a_separately_stated_model(seed):
    chance = np.random.default_rng(seed)
    name, factors = (
        str(chance.choice(["case5_pjm", "case14_ieee", "teaching"])),
        chance.uniform(0.6, 1.1, chance.integers(2, 7)),
    )
    share, hours = chance.uniform(0.05, 0.6), float(chance.choice([0.5, 1, 2]))
    battery = int(chance.integers(1, 6)), chance.uniform(5, 60), chance.uniform(10, 100), chance.uniform(0.8, 1)
    cost = stated_again(gs.load(name), factors, share, battery, hours)
    hierarchy = gs.partition(
        day_of(name, factors, share, [battery], hours), 2, spans=int(chance.integers(1, len(factors) + 1))
    )
    for scheme, tolerance in (("central", 1e-6), ("newton", 2e-4)):
        run = solve_here(hierarchy, scheme)
        assert run.status == ("infeasible" if cost is None else "solved")
        assert cost is None or run.objective == pytest.approx(cost, rel=tolerance)


@pytest.mark.parametrize("formulation", ["ac", "dc", "soc"])
def test_every_kind_of_scheme_solves_a_day_in_each_formulation(short_day, formulation):
    hierarchy, optimum = gs.partition(short_day, spans=2), solve_here(short_day, formulation=formulation).objective
    for scheme, faults in (
        ("newton", {}),
        ("accelerated", {}),
        ("robust", {"loss": 0.1, "silent": {5: (2, 4)}, "max_steps": 60}),
        ("hierarchical", {"max_steps": 60}),
    ):
        run = solve_here(hierarchy, scheme, formulation=formulation, **faults)
        assert run.status == "solved" or faults
        assert run.objective == pytest.approx(optimum, rel=2.2e-4 if run.status == "solved" else 0.1)
    stated = gs.from_pyomo(gs.to_pyomo(short_day, formulation=formulation), short_day)
    assert solve_here(stated).objective == pytest.approx(optimum, rel=1e-5)


def test_a_users_own_scheme_solves_a_day(short_day):
    @gs.scheme(share="flows")
    def plain(agents):
        targets, prices = agents.start()
        while True:
            values = agents.solve(targets, prices, agents.rho)
            targets = agents.average(values)
            prices = prices + agents.rho * (values - targets)
            yield targets, prices

    run = gs.solve(gs.partition(short_day, 1, spans=2), plain, progress=False)
    assert run.status == "solved" and run.objective == pytest.approx(solve_here(short_day).objective, rel=2e-4)


def test_a_day_has_tables_a_record_and_exports(short_day, tmp_path):
    run = gs.solve(gs.partition(short_day, spans=2), "newton", ranks=2, progress=False)
    assert run.objective == pytest.approx(run.generators["cost_usd_per_h"].sum()) and len(run.generators.loc[3]) == 3
    stored = run.storage.xs(1, level="battery")
    gain = 0.9 * stored["charge_mw"] - stored["discharge_mw"] / 0.9
    np.testing.assert_allclose(stored["energy_mwh"] - np.roll(stored["energy_mwh"], 1), gain, atol=0.1)
    for name, options in {
        "a.run": {},
        "a.html": {},
        "a.pdf": {"panels": ["map", "dispatch"]},
        "a.m": {"period": 3},
        "a.csv": {"table": "storage"},
    }.items():
        gs.export(run, tmp_path / name, **options)
    assert gs.open_run(tmp_path / "a.run").storage.equals(run.storage)
    assert solve_here(tmp_path / "a.m").objective == pytest.approx(
        run.generators.loc[3, "cost_usd_per_h"].sum(), rel=0.02
    )
    assert run.explain_price(11, 3).sum() == pytest.approx(run.buses.loc[(3, 11), "price_usd_per_mwh"])
    with pytest.raises(gs.InputError, match="choose a period from 1 to 4"):
        gs.export(run, tmp_path / "b.m")


@pytest.mark.parametrize("scheme", ["central", "newton"])
def test_an_infeasible_day_names_what_is_short(scheme):
    assert "in hour 2" in (run := solve_here(day_of("teaching", [1, 2.5, 1], np.inf, []), scheme)).reason.lower()
    assert run.status == "infeasible"
    run = solve_here(day_of("teaching", [0.5, 1.1], 0.01, []), scheme)
    assert run.status == "infeasible" and "ramp" in run.reason
    run = solve_here(day_of("teaching", [0.5, 2.5], np.inf, [(11, 5, 20, 0.9)]), scheme)
    assert run.status == "infeasible" and "At their limits are batteries 1." in run.reason


def test_a_day_without_a_battery_is_a_good_start_for_the_day_with_it():
    day = day_of("case57_ieee", CURVES["evening peak"], 0.1, [])
    changed = day.with_new_storage(12, power_mw=60, energy_mwh=240)
    cold, warm = solve_here(changed, "newton"), solve_here(changed, "newton", solve_here(day, "newton"))
    assert warm.status == "solved" and warm.objective == pytest.approx(cold.objective, rel=2e-4)
    assert warm.steps <= 0.75 * cold.steps


def test_what_a_new_line_generator_and_bus_save_is_one_comparison():
    network = gs.load("case30_ieee")
    grown = network.with_new_bus(200, load_mw=5).with_new_branch(5, 200, reactance_pu=0.05, rating_mva=150)
    grown = grown.with_new_generator(200, max_mw=40, cost_usd_per_mwh=12)
    before = solve_here(network, "newton")
    comparison = gs.compare([before, solve_here(grown, "newton", before)])
    assert comparison.table["cost_change"].iloc[1] == pytest.approx(
        solve_here(grown).objective - before.objective, abs=3
    )
    assert comparison.moved("dispatch").loc[7, "after_mw"] == pytest.approx(40, abs=0.1)
    flags = ["--new-bus", "200:5:0", "--new-branch", "5:200:0.05:0:150", "--new-generator", "200:40:12"]
    assert command_json("solve", "case30_ieee", "--scheme", "central", *flags)["objective"] == pytest.approx(
        solve_here(grown).objective
    )


@pytest.mark.parametrize(
    "text",
    [
        "time,load,bus 2\n00:00,0.5,1\n00:30,0.75,0\n01:00,1,2\n",
        "time,load,bus 2\n46037,0.5,1\n46037.0208333,0.75,0\n46037.0416667,1,2\n",
        "A winter morning\n\nTime;Load;Bus 2\n23:30;0,5;1\n00:00;0,75;0\n00:30;1;2\n",
        "timestamp\tload\tbus_2\n2026-03-29T01:30+01:00\t50%\t1\n2026-03-29T03:00+02:00\t75%\t0\n2026-03-29T03:30+02:00\t100%\t2\n",
        "date,time,load,bus 2\n1/5/2026,11:30 AM,.5,1\n1/5/2026,12:00 PM,.75,0\n1/5/2026,12:30 PM,1,2\n",
    ],
)
def test_profiles_as_people_keep_them(text, tmp_path):
    (path := tmp_path / "day.csv").write_text(text)
    network = gs.load("case5_pjm")
    day = network.with_periods(path)
    assert day.case.day.hours.tolist() == [0.5] * 3
    assert [100 * day.in_snapshot(each).buses.load.real[1:3].sum() for each in range(3)] == pytest.approx(
        [450, 225, 900]
    )


def test_excel_the_terminal_and_a_change_of_clocks(tmp_path):
    times = pd.date_range("2026-10-25", periods=5, freq="h", tz="Europe/Berlin").tz_localize(None)
    pd.DataFrame({"time": times, "load": FIVE}).to_excel(tmp_path / "day.xlsx", index=False)
    found = command_json(
        "solve",
        "case5_pjm",
        "--periods",
        tmp_path / "day.xlsx",
        "--ramps",
        0.1,
        "--spans",
        2,
        "--scheme",
        "newton",
        "--storage",
        "2:0:0",
    )
    assert (found["periods"], found["spans"]) == (5, 2) and found["objective"] == pytest.approx(78_491.04, rel=2e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,load\n8:00,1\n9:00,\n10:00,1\n", "Line 3"),
        ("time,load\n8:00,1\n9:00,1\n9:00,1\n10:00,1\n", "Line 4"),
        ("time,load\n8:00,1\n9:00,1\n9:20,1\n10:20,1\n", "Line 4"),
        ("load,wind\n1,1\n", "wind"),
        ("load\n1\n-0.5\n", "Line 3"),
        ("load,bus 77\n1,1\n", "bus 77"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(text, words, tmp_path):
    (path := tmp_path / "day.csv").write_text(text)
    with pytest.raises(gs.InputError, match=f"(?i){words}"):
        gs.load("case5_pjm").with_periods(path)


def test_too_many_periods_are_refused_at_once():
    with pytest.raises(gs.InputError, match="periods"):
        gs.load("case300_ieee").with_periods(np.ones(8760))


@pytest.mark.parametrize("seed", range(3))
def test_a_pypsa_day_costs_what_its_optimize_does(seed):
    import pypsa

    chance, n, names = np.random.default_rng(seed), pypsa.Network(), ["a", "b", "c"]
    n.set_snapshots(pd.date_range("2026-01-01", periods=6, freq="h"))
    n.snapshot_weightings.loc[:, :] = chance.choice([1.0, 2.0], (6, 3))

    def series(low, high):
        return pd.Series(chance.uniform(low, high, 6), n.snapshots)

    n.add("Bus", names, v_nom=110)
    n.add("Line", names, bus0=names, bus1=names[1:] + names[:1], x=10, r=1, s_nom=70)
    for name in names[1:]:
        n.add("Load", name, bus=name, p_set=series(20, 90))
    n.add("Generator", "coal", bus="a", p_nom=150, marginal_cost=20, ramp_limit_up=0.15, ramp_limit_down=0.3)
    n.add("Generator", "gas", bus="b", p_nom=200, marginal_cost=series(50, 90))
    n.add("Generator", "wind", bus="c", p_nom=80, p_max_pu=series(0, 1))
    n.add(
        "StorageUnit",
        "lake",
        bus="b",
        p_nom=20,
        max_hours=3,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        standing_loss=0.01,
        cyclic_state_of_charge=bool(seed % 2),
        state_of_charge_initial=15,
        inflow=series(0, 4),
    )
    n.add("Store", "tank", bus="c", e_nom=30, e_initial=10, e_cyclic=seed == 2)
    run = solve_here(gs.load(n, snapshots="all"), formulation="dc")
    assert gs.load(n, snapshots=slice(1, 4)).case.day.periods == 3
    n.optimize(solver_options={"output_flag": False})
    assert run.objective == pytest.approx(n.objective, rel=1e-6)
