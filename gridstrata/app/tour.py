"""The guided tour: its stops, and the runs that each needs, which are made while the person reads."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import panel as pn

from ..engine.driver.verdict import Status
from ..engine.formulations.shared.systems import scales_of
from ..network.changes import Change
from ..network.errors import amount
from ..network.security import Outage
from ..runs.many.queue import QUEUE
from ..runs.results.aftermath import flows_after
from ..runs.results.differences import CHANGE
from ..runs.run import Run
from ..views.scene import Scene
from ..views.viewing import AFTER_OUTAGE, BY_PARTITION, Selection, Viewing
from .look import Button, note, styled, text
from .state.changes import SHORTAGE_PRICE, Changes, Source
from .state.navigator import Navigator
from .state.scenes import changed_scene, unchanged_scene
from .state.settings import Settings, Split
from .state.workspace import Request, Workspace
from .tickets import Order, new_run

RunOptions = list[dict[str, Any]]
BATTERY = Change.of("new_storage", bus=11, power_mw=50.0, energy_mwh=200.0)
SECURITY = Change.of("outages", response=0.1, emergency=1.0, shortage_price=SHORTAGE_PRICE)
FEEDERS = tuple(Change.of("feeders", feeder=Source("feeder"), at=bus, count=4) for bus in (3, 7, 11))
SILENT_PARTITION, SILENT_STEPS = 3, (10, 30)


@dataclass(frozen=True)
class Stop:
    title: str
    case: str
    settings: RunOptions | Callable[[Scene], RunOptions]
    show: Callable[..., str]  # from the view and the runs to the words
    changes: Changes = ()  # if there are any, they are made after the run, and solved from it
    tab: str = "Convergence"

    def settings_on(self, scene: Scene) -> RunOptions:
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


def three_penalties(scene: Scene) -> RunOptions:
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
        f"Each town has an agent in each span of hours. As the dashed line shows, power at bus {BATTERY.get('bus')} "
        f"cost from {prices.min():.0f} to {prices.max():.0f} $/MWh, so the new battery there saves "
        f"{amount(before.objective - after.objective)} $ a day. Drag the hour, or click a bus to place your own."
    )


def survival(view: Viewing, plain: Run, secure: Run) -> str:
    table = secure.table("outages")
    flows = [
        flows_after(secure.record, Outage(*each), 0)
        for each in table.loc[table["binds"], ["element", "number"]].to_numpy()
    ]
    peaks = [0.0 if each.plain_loading is None else float(np.nanmax(each.plain_loading)) for each in flows]
    view.param.update(outage=flows[int(np.argmax(peaks))].secure.outage, colour_by=AFTER_OUTAGE)
    return (
        f"At the cheapest dispatch, the loss of {view.outage} would load a line to {max(peaks):.0f}% of its rating. "
        f"Screening made agents of {table['is_stated'].sum()} of the {len(table)} outages. This dispatch survives "
        f"all for {amount(secure.summary()['security_cost'])} $/h more. Click another outage, or this one again."
    )


def microgrids(view: Viewing, before: Run, after: Run) -> str:
    first = after.table("feeders").iloc[0]
    load = after.buses.query("feeder == 1")["load_mw"].sum()
    return (
        f"Each microgrid is a feeder with an agent of its own, and shares only what it takes and its bus's voltage. "
        f"One at bus {first['bus']:.0f} takes {first['import_mw']:.2f} MW for its load of {load:.2f} MW, and makes the "
        "rest itself. Zoom in, or click a bus to add more."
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
    Stop("A day, and a battery", "teaching_day", [{"scheme": "newton"}], battery, (BATTERY,), "Day"),
    Stop("One dispatch for every outage", "teaching", [{"scheme": "newton"}], survival, (SECURITY,), "Outages"),
)
ENCORES = (
    Stop("Microgrids", "teaching", [{"scheme": "newton"}], microgrids, FEEDERS),
    Stop("A gas network", "gas_network", [COARSE], gas),
)


GO_ON = "The tour was interrupted. Press Back or Next to go on."
BUILD_AFTER_SECONDS, STOPS_AHEAD = 1.5, 2
ENGINE_START_SECONDS = 3.0


class Tour(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator, builders: list[Callable[[], None]]) -> None:
        """`builders` make the parts of the page that later stops will show, one during each stop."""
        super().__init__()
        self._builders = builders
        self.navigator, self.state, self._index = navigator, navigator.state, 0
        self._looked_at: tuple[str, str] = "", ""

        self.words = note(min_height=60, margin=(4, 8), css_classes=["tour-words"])
        self.back = Button("Back", "The stop before.", lambda: self.go_to(self._index - 1), 56)
        self.next = Button("Next", "The next stop.", lambda: self.go_to(self._index + 1), 56, kind="primary")
        close = Button("Close", "Leave the tour.", self.state.acting(navigator.come_back), 56, margin=(4, 6))
        self.state.param.watch(self._close_if_left, "value", onlychanged=False)
        look = styled(margin=0, visible=False, css_classes=["tour-bar"])
        self.layout = pn.Row(self.words, self.back, self.next, close, **look)

    def __panel__(self) -> pn.Row:
        return self.layout

    def go_to(self, index: int) -> None:
        """Each stop has a workspace of its own, so the visitor's settings and runs are as they were afterwards."""
        self._index, last = min(max(index, 0), len(STOPS + ENCORES) - 1), len(STOPS + ENCORES) - 1
        self.state.act(self._begin)
        self.layout.visible, self.back.is_off, self.next.is_off = True, index <= 0, index >= last

    def _begin(self) -> None:
        if self.navigator.own is None:
            self._looked_at = self.state.view.level, self.state.tab
        self._say("Setting up…")
        self.navigator.leave_for(Workspace(page=self.state.page))
        self.state.tasks.start(self._visit((STOPS + ENCORES)[self._index]), "tour")

    def _close_if_left(self, _: object) -> None:
        if self.layout.visible and self.navigator.own is None:
            self.layout.visible = False
            self.state.tasks.cancel("tour")
            self.state.view.level, self.state.tab = self._looked_at

    async def _visit(self, stop: Stop) -> None:
        self._say(await self._show(stop))
        await asyncio.sleep(BUILD_AFTER_SECONDS)
        if self._builders:
            self._builders.pop(0)()
        for ahead in (STOPS + ENCORES)[self._index + 1 :][:STOPS_AHEAD]:
            if not self.navigator.runner.is_abandoned():
                await _prepare(ahead)

    async def _show(self, stop: Stop) -> str:
        state, view = self.state, self.state.view
        scene = await state.scene_of(Settings(stop.case))
        values = [Settings(stop.case).with_options(**each) for each in stop.settings_on(scene)]
        runs = await self._made(*(Request(value, step=None) for value in values))
        if stop.changes and runs:
            runs += await self._made(Request(replace(values[0], changes=stop.changes), runs[0], step=None))
        if len(runs) < len(values) + bool(stop.changes) or any(
            run.status in (Status.STOPPED, Status.FAILED) for run in runs
        ):
            return GO_ON
        self.navigator.turn_to("Compare" if len(values) > 1 else "Explore")
        view.param.update(level="partitioned", colour_by=BY_PARTITION, selection=None, refit=True)
        state.tab = stop.tab
        return stop.show(view, *runs)

    async def _made(self, *requests: Request) -> list[Run]:
        self.navigator.choose(requests[0].value)
        job = self.navigator.runner.start(*requests, compares=len(requests) > 1)
        await self.state.tasks.finished("job")
        return job.runs if self.state.value == requests[0].value else []

    def _say(self, words: str) -> None:
        place = f"{self._index + 1} of {len(STOPS)}" if self._index < len(STOPS) else "Beyond the tour"
        self.words.object = text(f"{place}: {(STOPS + ENCORES)[self._index].title}", "heading") + text(words, "tour")


async def prepare_first_stop() -> None:
    """On the engine that a new page has started, unless somebody has a use for it by then."""
    await asyncio.sleep(ENGINE_START_SECONDS)
    if not QUEUE.is_in_use:
        await _prepare(STOPS[0])


async def _prepare(stop: Stop) -> None:
    """Each finished run is kept by the server, where its stop then finds it."""
    scene = await asyncio.to_thread(unchanged_scene, stop.case, Split())
    values = [Settings(stop.case).with_options(**each) for each in stop.settings_on(scene)]
    runs = await asyncio.gather(*(_spare_run(Order(scene, value.checked_options(), True)) for value in values))
    if stop.changes and runs[0] is not None:
        await _spare_run(Order(changed_scene(scene, stop.changes), values[0].checked_options(), True, runs[0]))


async def _spare_run(order: Order) -> Run | None:
    ticket = new_run(order, is_spare=True)
    while not ticket.done():
        await asyncio.sleep(0.05)
    return ticket.run
