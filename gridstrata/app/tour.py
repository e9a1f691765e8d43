"""The guided tour. Each stop sets the app up, runs what it needs, and says what to watch."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import panel as pn

from ..drawing.words import amount
from ..engine.driver.options import RHO_PER_PRICE, Options
from ..engine.opf.systems import scales_of
from ..runs.run import Run
from .look import EdgeButton, fixed, note, text
from .state.runner import Runner
from .state.session import Session
from .state.viewing import Selection

GO_ON = "The tour was interrupted. Press Back or Next to go on."


@dataclass(frozen=True)
class Stop:
    title: str
    show: Callable[["Guide"], Awaitable[str]]


class InterruptedStopError(Exception):
    """A run of the tour was stopped before it had anything to show."""


class Guide:
    def __init__(self, state: Session, runner: Runner) -> None:
        self.state, self.runner = state, runner

    async def runs(self, case: str, *changes: dict[str, Any]) -> list[Run]:
        state = self.state
        await state.open_case(case)
        state.param.update(
            options=asdict(Options()) | (changes[0] if len(changes) == 1 else {}), page="Explore", tab="Convergence"
        )
        state.view.level = "partitioned"
        runs = await self.runner.run(*changes)
        if len(runs) < len(changes) or any(run.status in ("stopped", "failed") and run.steps < 2 for run in runs):
            raise InterruptedStopError
        if len(runs) > 1:
            state.param.update(compared=runs, page="Compare")
        return runs

    async def disagreement(self) -> str:
        await self.runs("teaching", {"scheme": "decentralized"})
        self.state.view.timeline.step = 1
        return (
            "Each town solves alone, with its own copy of its neighbours' border buses, and sets those copies to "
            "import power that nobody has agreed to send. The discs show how far the copies disagree: press Play "
            "and watch them fade."
        )

    async def one_step(self) -> str:
        (run,) = await self.runs("teaching", {"scheme": "decentralized"})
        view, table = self.state.view, run.table("coupling", 1)
        node = int(run.hierarchy.coupling[np.argmax(run.frames[0].mismatch)])
        bus = run.network.graph.ids[node]
        first, second = table[(table["bus"] == bus) & (table["quantity"] == "angle")].to_dict("records")[:2]
        view.timeline.step, view.selection = 1, Selection("node", node)
        return (
            f"In step 1, partition {first['partition']} puts the angle of bus {bus} at {first['copy']:.3f}° "
            "and partition "
            f"{second['partition']} at {second['copy']:.3f}°, so the target moves to their mean, "
            f"{first['target']:.3f}°. "
            f"Each price moves from 0 by ρ times its copy's error, to {first['price_per_unit']:+,.0f} and "
            f"{second['price_per_unit']:+,.0f} $/h per degree, which pushes the copies together in step 2."
        )

    async def penalty(self) -> str:
        await self.state.open_case("teaching")
        assert self.state.hierarchy is not None
        rho = RHO_PER_PRICE * scales_of(self.state.hierarchy.network).price
        await self.runs(
            "teaching",
            *(
                {"scheme": "decentralized", "rho": float(f"{rho * factor:.1g}"), "max_steps": 120}
                for factor in (1 / 300, 1, 100)
            ),
        )
        return (
            "With ρ too small, prices build slowly and the copies stay apart for long, as the primal residual shows. "
            "With ρ too large they agree at once but hardly move, so the run stops at a cost far from the optimum."
        )

    async def coarse_layer(self) -> str:
        flat, warm = await self.runs("meshed", {"scheme": "decentralized"}, {"scheme": "hierarchical"})
        return (
            "The right map starts from the solution of a small coarse network, which already knows roughly "
            "where power must flow. "
            f"Press Play: it takes {warm.steps} steps, where the flat start on the left takes {flat.steps}."
        )

    async def imbalance(self) -> str:
        (run,) = await self.runs("meshed", {"scheme": "hierarchical"})
        self.state.view.colour_by = "imbalance"
        return (
            "Both residuals are within tolerance, yet one marked bus is "
            f"{amount(run.frames[-1].worst_imbalance)} MVA out of "
            "balance, as a tiny error of angle across a strong line is a lot of power. Press Refine to let the Newton "
            "supervisor finish the job."
        )

    async def microgrids(self) -> str:
        await self.runs("microgrids", {"scheme": "hierarchical"})
        return (
            "Each microgrid is a partition, and shares nothing but the voltages where it meets the backbone. "
            "Colour the map by nodal price to see which of them have power to spare."
        )

    async def gas(self) -> str:
        await self.runs("gas_network", {"scheme": "hierarchical"})
        return (
            "This network carries gas and is written in Pyomo, yet the same schemes solve it. "
            "Click a coupling node to see its partitions agree on pressure or flow."
        )


STOPS = (
    Stop("Why partitions disagree", Guide.disagreement),
    Stop("One ADMM step, in numbers", Guide.one_step),
    Stop("ρ too small, and too large", Guide.penalty),
    Stop("What the coarse layer buys", Guide.coarse_layer),
    Stop("Small residuals are not a balanced grid", Guide.imbalance),
)
ENCORES = (Stop("Microgrids", Guide.microgrids), Stop("A gas network", Guide.gas))


class Tour(pn.viewable.Viewer):
    def __init__(self, state: Session, runner: Runner) -> None:
        super().__init__()
        self.state, self.runner, self.guide = state, runner, Guide(state, runner)
        self._index, self._turn = 0, 0
        self._one_at_a_time = asyncio.Lock()

        self.words = note(min_height=62, margin=(4, 8))
        self.back = EdgeButton(label="Back", description="The stop before.", **fixed(56))
        self.next = EdgeButton(label="Next", color="primary", description="The next stop.", **fixed(56))
        close = EdgeButton(label="Close", description="Leave the tour.", **fixed(56, margin=(4, 6)))
        self.back.on_click(lambda _: self.go_to(self._index - 1))
        self.next.on_click(lambda _: self.go_to(self._index + 1))
        close.on_click(lambda _: setattr(self.layout, "visible", False))
        look = {
            "background": "var(--gs-panel)",
            "border-left": "3px solid var(--gs-accent)",
            "border-radius": "4px",
            "flex": "none",
        }
        self.layout = pn.Row(
            self.words, self.back, self.next, close, visible=False, sizing_mode="stretch_width", styles=look
        )

    def __panel__(self) -> pn.Row:
        return self.layout

    def go_to(self, index: int) -> None:
        self._index, self._turn = index, self._turn + 1
        self.layout.visible, self.back.disabled, self.next.disabled = (
            True,
            index == 0,
            index == len(STOPS + ENCORES) - 1,
        )
        self._say("Setting up…")
        self.runner.stop()
        self.state.spawn(self._visit(self._turn))

    async def _visit(self, turn: int) -> None:
        async with self._one_at_a_time:
            while self.state.working:
                await asyncio.sleep(0.05)
            if turn == self._turn:
                try:
                    words = await (STOPS + ENCORES)[self._index].show(self.guide)
                except InterruptedStopError:
                    words = GO_ON
                if turn == self._turn:
                    self._say(words)

    def _say(self, words: str) -> None:
        place = f"{self._index + 1} of {len(STOPS)}" if self._index < len(STOPS) else "Beyond the tour"
        self.words.object = text(f"{place}: {(STOPS + ENCORES)[self._index].title}", "heading") + text(words, "tour")
