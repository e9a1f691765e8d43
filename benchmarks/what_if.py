"""How soon a change is answered: the warm engine, warm starts, and from a click to the new cost in Chromium.

python benchmarks/what_if.py [--parts engine steps click]
"""

import re
import time
from statistics import median

import numpy as np
import pandas as pd
import psutil
from harness import report_parts, timed
from page import Visitor, app
from pypower.api import ppoption, runopf

import gridstrata as gs

CASES = (
    *("case14_ieee", "case24_ieee_rts", "case30_ieee", "case39_epri", "case57_ieee", "case73_ieee_rts"),
    *("case118_ieee", "case162_ieee_dtc", "case200_activ", "case300_ieee", "case500_goc", "case793_goc"),
)
IDLE_SECONDS = 10
# Resolves with the time from the next click until the status shows a new run as solved, with its cost.
CLICK_TO_COST = """status => { window.answered = new Promise((resolve, reject) => addEventListener("click", () => {
  setTimeout(reject, 60_000, "No new cost was shown within a minute.");
  const [began, cost] = [performance.now(), () => status.textContent.match(/At the end, ([\\d,.]+)/)?.[1]
    ?? status.textContent.match(/([\\d,.]+) \\$\\/h/)?.[1]];
  const before = cost();
  new MutationObserver(() => status.textContent.trim().startsWith("Solved") && cost() && cost() !== before
    && requestAnimationFrame(() => resolve((performance.now() - began) / 1000)))
    .observe(status, { subtree: true, childList: true });
}, { once: true, capture: true })); }"""


def solved(subject: object, scheme: str = "newton", **options: object) -> gs.Run:
    return gs.solve(subject, scheme, progress=False, **options)


def safe_lines(run: gs.Run, count: int) -> list[int]:
    """From the median flow upwards, the first branches without which the network is whole and feasible."""
    flows, found = run.branches["p_from_mw"].abs().sort_values(), []
    for row in map(int, flows.index[len(flows) // 2 :]):
        tripped = run.network.with_branch(row, in_service=False)
        if tripped.notes == run.network.notes and solved(tripped, "central").status == "solved":
            found.append(row)
        if len(found) == count:
            break
    return found


def engine() -> pd.DataFrame:
    network = gs.load("case118_ieee")
    case = {"version": "2", "baseMVA": network.base_mva, **network.case.tables()}
    figures = {"first central, s": timed(solved, network, "central")[1]}
    figures["second central, s"] = timed(solved, network, "central")[1]
    copies = [{key: np.copy(value) if np.ndim(value) else value for key, value in case.items()} for _ in range(3)]
    figures["PYPOWER, best of 3, s"] = min(timed(runopf, each, ppoption(VERBOSE=0, OUT_ALL=0))[1] for each in copies)

    solved(network, ranks=2)
    time.sleep(2)  # A new engine loads Ipopt in its first pause.
    ranks = psutil.Process().children(recursive=True)
    before = sum(sum(each.cpu_times()[:2]) for each in ranks)
    time.sleep(IDLE_SECONDS)
    figures["idle engines, % of a core"] = (
        100 * (sum(sum(each.cpu_times()[:2]) for each in ranks) - before) / IDLE_SECONDS
    )
    return pd.Series(figures).rename_axis("what").reset_index(name="measured")


def steps() -> pd.DataFrame:
    rows = []
    for name in CASES:
        before = solved(name)
        (line,) = safe_lines(before, 1)
        changes = {"line": before.network.with_branch(line, in_service=False)}
        changes |= {f"load × {factor}": before.network.with_load(factor) for factor in (0.98, 1.02)}
        for change, network in changes.items():
            warm = solved(network, start_from=before)
            cold = solved(warm.hierarchy)
            rows.append(
                {"case": name, "change": change, "status": warm.status, "warm": warm.steps, "cold": cold.steps}
                | {"ratio": warm.steps / cold.steps, "cost difference %": 100 * (warm.objective / cold.objective - 1)}
            )
    table = pd.DataFrame(rows)
    print("Median of warm over cold steps:", table.groupby("change")["ratio"].median().round(2).to_dict())
    return table


def until_cost(visitor: Visitor, button: str) -> float:
    visitor.page.wait_for_timeout(1500)
    visitor.page.locator(".status").evaluate(CLICK_TO_COST)
    visitor.press(button)
    seconds = visitor.page.evaluate("answered")
    visitor.skip()
    return seconds


def click() -> pd.DataFrame:
    rows = []
    with app() as (visit, _):
        for name in ("case118_ieee", "case2853_sdet"):
            lines = safe_lines(solved(name, "central"), 3)
            visitor = visit(f"?case={name}&scheme=newton")
            cold, seconds = until_cost(visitor, "Run"), []
            for line in lines:
                visitor.page.get_by_placeholder("Find number or name").fill(f"branch {line}")
                visitor.page.keyboard.press("Enter")
                visitor.sees(re.compile(f"^Branch {line} "))
                seconds.append(until_cost(visitor, "Switch off"))
            rows.append({"case": name, "cold run s": cold, "median click s": median(seconds), "worst": max(seconds)})
            visitor.page.close()
    return pd.DataFrame(rows)


if __name__ == "__main__":
    report_parts("what-if", __doc__, engine, steps, click)
