"""The stops of the guided tour: the runs that each needs, and what it shows and says once it has them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..drawing.scene import Scene
from ..engine.formulations.shared.systems import scales_of
from ..network.changes import Change
from ..network.errors import amount
from ..runs.results.differences import CHANGE
from ..runs.run import Run
from .state.changes import Changes
from .state.viewing import Selection, Viewing

Settings = list[dict[str, Any]]
BATTERY = Change.of("new_storage", bus=11, power_mw=50.0, energy_mwh=200.0)
SILENT_PARTITION, SILENT_STEPS = 3, (10, 30)


@dataclass(frozen=True)
class Stop:
    title: str
    case: str
    settings: Settings | Callable[[Scene], Settings]
    show: Callable[..., str]  # from the view and the runs to the words
    changes: Changes = ()  # if there are any, they are made after the run, and solved from it
    tab: str = "Convergence"

    def settings_on(self, scene: Scene) -> Settings:
        return self.settings(scene) if callable(self.settings) else self.settings


def disagreement(view: Viewing, run: Run) -> str:
    view.timeline.step = 1
    return (
        "Each town solves alone, with its own copy of its neighbours' border buses, and sets those copies to "
        "import power that nobody has agreed to send. The discs show how far the copies disagree: press Play "
        "and watch them fade."
    )


def one_step(view: Viewing, run: Run) -> str:
    table = run.table("coupling", 1)
    node = int(run.hierarchy.coupling[np.argmax(run.frames[0].mismatch)])
    bus = run.network.graph.ids[node]
    first, second = table[(table["bus"] == bus) & (table["quantity"] == "angle")].to_dict("records")[:2]
    view.timeline.step, view.selection = 1, Selection("node", node, has_card=False)
    return (
        f"In step 1, partition {first['partition']} puts the angle of bus {bus} at {first['copy']:.3f}° and "
        f"partition {second['partition']} at {second['copy']:.3f}°, so the target moves to their mean, "
        f"{first['target']:.3f}°. Each price moves from 0 by ρ times its copy's error, to "
        f"{first['price_per_unit']:+,.0f} and {second['price_per_unit']:+,.0f} $/h per degree, which pushes the "
        "copies together in step 2."
    )


def three_penalties(scene: Scene) -> Settings:
    rho = scales_of(scene.hierarchy.network).nodes_rho
    return [
        {"scheme": "decentralized", "rho": float(f"{rho * factor:.1g}"), "max_steps": 120}
        for factor in (1 / 300, 1, 100)
    ]


def penalty(view: Viewing, *runs: Run) -> str:
    return (
        "With ρ too small, prices build slowly and the copies stay apart for long, as the primal residual shows. "
        "With ρ too large they agree at once but hardly move, so the run stops at a cost far from the optimum."
    )


def coarse_layer(view: Viewing, flat: Run, warm: Run) -> str:
    return (
        "The right map starts from the solution of a small coarse network, which already knows roughly where power "
        f"must flow. Press Play: it takes {warm.steps} steps, where the flat start on the left takes {flat.steps}."
    )


def imbalance(view: Viewing, run: Run) -> str:
    view.colour_by = "imbalance"
    return (
        f"Both residuals are within tolerance, yet one marked bus is {amount(run.frames[-1].worst_imbalance)} MVA out "
        "of balance, as a tiny error of angle across a strong line is a lot of power. Press Refine to let the Newton "
        "supervisor finish the job."
    )


def line_trips(view: Viewing, before: Run, after: Run) -> str:
    view.colour_by = f"{CHANGE}nodal price"
    was, now = (run.buses["price_usd_per_mwh"] for run in (before, after))
    return (
        f"The dashed line has tripped, and cheap power must squeeze through a line that is now at its limit. Prices "
        f"were {was.min():.1f} to {was.max():.1f} $/MWh, and have parted to {now.min():.1f} to {now.max():.1f}. "
        "Click any line, bus or generator to try a change of your own."
    )


def drop_out(view: Viewing, run: Run) -> str:
    first, last = SILENT_STEPS
    view.timeline.step = first
    return (
        f"Partition {SILENT_PARTITION} hears nothing and says nothing in steps {first} to {last}, so the mismatches on "
        f"its border stay. Press Play: once it is back they fade, and the run is {run.status} at step "
        f"{run.steps}. During a new run, click a partition to silence it yourself."
    )


def battery(view: Viewing, before: Run, after: Run) -> str:
    prices = before.buses["price_usd_per_mwh"].xs(BATTERY.get("bus"), level="bus")
    view.snapshot = int(prices.idxmax()) - 1
    view.selection = Selection("node", list(after.network.graph.ids).index(BATTERY.get("bus")), has_card=False)
    return (
        f"Each town has an agent in each span of hours. Power at bus {BATTERY.get('bus')} cost {prices.min():.0f} "
        f"$/MWh at its cheapest and {prices.max():.0f} in the evening, so the new battery there saves "
        f"{amount(before.objective - after.objective)} $ a day. Drag the hour, or click a bus to place your own."
    )


def microgrids(view: Viewing, run: Run) -> str:
    return (
        "Each microgrid is a partition, and shares nothing but the voltages where it meets the backbone. "
        "Colour the map by nodal price to see which of them have power to spare."
    )


def gas(view: Viewing, run: Run) -> str:
    return (
        "This network carries gas and is written in Pyomo, yet the same schemes solve it. "
        "Click a coupling node to see its partitions agree on pressure or flow."
    )


FLAT, COARSE = {"scheme": "decentralized"}, {"scheme": "hierarchical"}
SILENCED = {"scheme": "robust", "silent": {SILENT_PARTITION: SILENT_STEPS}}
STOPS = (
    Stop("Why partitions disagree", "teaching", [FLAT], disagreement),
    Stop("One ADMM step, in numbers", "teaching", [FLAT], one_step),
    Stop("ρ too small, and too large", "teaching", three_penalties, penalty),
    Stop("What the coarse layer buys", "meshed", [FLAT, COARSE], coarse_layer),
    Stop("Small residuals are not a balanced grid", "meshed", [COARSE], imbalance),
    Stop(
        "A line trips, and prices part",
        "teaching",
        [{"scheme": "newton"}],
        line_trips,
        (Change.of("branch", branch=15, in_service=False),),
    ),
    Stop("A partition drops out", "teaching", [SILENCED], drop_out),
    Stop(
        "A day, and a battery",
        "teaching_day",
        [{"scheme": "newton"}],
        battery,
        (BATTERY,),
        "Day",
    ),
)
ENCORES = (Stop("Microgrids", "microgrids", [COARSE], microgrids), Stop("A gas network", "gas_network", [COARSE], gas))
