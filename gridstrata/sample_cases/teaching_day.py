"""The teaching grid over a day, with solar power at noon and a peak of load in the evening."""

from dataclasses import replace

from ..network.day import CURVES, SUN
from ..network.network import Network
from .teaching import teaching

SOLAR_BUS = 7


def teaching_day() -> Network:
    grid = teaching().with_new_generator(SOLAR_BUS, max_mw=220, cost_usd_per_mwh=0)
    load = [round(1.3 * factor, 3) for factor in CURVES["evening peak"]]
    day = grid.with_periods({"load": load, f"generator {len(grid.case.gen)}": SUN}).with_ramps(0.3)
    return replace(day, case=replace(day.case, name="teaching_day", added=(0, 0, 0)), history=(), unchanged=None)
