"""The sidebar: the case, its hierarchy, the scheme and Run, with the rest folded away."""

import asyncio
import html
from typing import Any

import panel as pn

from ...drawing.advice import advice
from ...drawing.words import validator_words
from ...engine.driver.options import DEFAULTS, FAULTS, OPTIONS, Option, as_text
from ...engine.opf.systems import terms_of
from ...engine.schemes.registry import find, schemes, suited
from ...network.network import Network
from ...sample_cases.catalogue import MORE_CASES, catalogue, pglib
from ..look import Tick, folded, note, styled, text
from ..state.runner import Runner
from ..state.session import Session
from .downloads import Downloads
from .uploads import Upload

WIDTH = 224
METHOD_WORDS = {
    "metis": "METIS",
    "spectral": "Electrical similarity",
    "areas": "The case's areas",
    "zones": "The case's zones",
    "own": "The case's own partition",
    "table": "The uploaded table",
}
COMMUNICATION = (*FAULTS, "seed")


class Sidebar(pn.viewable.Viewer):
    def __init__(self, state: Session, runner: Runner) -> None:
        super().__init__()
        self.state, self.runner, self._showing = state, runner, False
        widgets = pn.widgets

        self.settings: dict[str, Any] = {
            "case": widgets.Select(label="Case", description="A built-in case or one of PGLib-OPF.", **styled()),
            "partitions": widgets.IntInput(
                label="Partitions",
                description="The parts that solve side by side, each as one agent.",
                **styled(margin=(4, 6, 4, 0)),
            ),
            "subpartitions": widgets.IntInput(
                label="Subpartitions", description="In each partition. Each becomes one coarse node.", **styled()
            ),
            "by": widgets.Select(
                label="Partition by", description="Drop a table of bus and partition to use your own.", **styled()
            ),
            "levels": widgets.IntInput(
                label="Levels",
                description="With 3 or more, a coarse level is itself solved by ADMM from a coarser one.",
                **styled(),
            ),
        }
        self.options = {name: self._option_widget(name, option) for name, option in OPTIONS.items()}
        self.parameters: dict[str, Any] = {}
        self._parameters_of: object = None
        self._parameter_rows = pn.Column(sizing_mode="stretch_width")
        self.tiles = Tick(
            label="Base map (fetched online)",
            help="OpenStreetMap tiles under a network that has longitude and latitude.",
            **styled(),
        )
        self.run_button = widgets.Button(
            label="Run",
            color="primary",
            description="Solve, or stop.",
            height=36,
            **styled(margin=(10, 0, 4, 0)),
        )
        self.refine = widgets.Button(
            label="Refine",
            color="primary",
            visible=False,
            description="Go on with the newton scheme to the true optimum.",
            **styled(),
        )
        self.resume = widgets.Button(label="Resume", visible=False, description="Go on from the last step.", **styled())
        self.facts, self.notes, self.advice, self.check = note(), note(), note(), note()

        for name, widget in self.settings.items():
            widget.param.watch(
                lambda event, name=name: None if self._showing else setattr(state, name, event.new), "value"
            )
        self.tiles.param.watch(lambda event: setattr(state.view, "tiles", event.new), "value")
        self.run_button.on_click(lambda _: runner.stop() if state.working else state.spawn(self._run()))
        self.refine.on_click(lambda _: state.spawn(self._refine()))
        self.resume.on_click(lambda _: state.spawn(runner.go_on()))

        state.param.watch(self._show_settings, [*self.settings, "options", "working"])
        state.param.watch(lambda _: None if state.working else self._show_settings(), "busy")
        state.param.watch(self._show_buttons, "page")
        state.view.param.watch(self._show_buttons, ["run", "revision"])
        state.view.param.watch(self._show_facts, "scene")
        self._show_settings()

    def __panel__(self) -> pn.Column:
        state, settings = self.state, self.settings
        advanced = [widget for name, widget in self.options.items() if name not in ("scheme", *COMMUNICATION)]
        upload = Upload(
            lambda files: state.spawn(state.open_files(files)),
            lambda words: setattr(state, "problem", words),
            **styled(),
        )
        # On a phone these come before the map, and the rest after it.
        actions = pn.Column(
            self.run_button, self.advice, self.refine, self.resume, **styled(margin=0, css_classes=["actions"])
        )
        return pn.Column(
            pn.pane.HTML('<div class="brand">grid<span>strata</span></div>', **styled()),
            settings["case"],
            upload,
            *([] if pglib() else [note(MORE_CASES)]),
            pn.Row(settings["partitions"], settings["subpartitions"], sizing_mode="stretch_width"),
            self.options["scheme"],
            self._parameter_rows,
            actions,
            self.check,
            self.facts,
            self.notes,
            folded(
                "Advanced",
                "Other partitions, ρ, slack and the extensions.",
                settings["by"],
                settings["levels"],
                *advanced,
                self.tiles,
            ),
            folded(
                "Communication",
                "Lose, delay or garble the messages between partitions.",
                *(self.options[name] for name in COMMUNICATION),
            ),
            folded("Save and export", "Download the shown run.", Downloads(state)),
            **styled(width=WIDTH, sizing_mode="stretch_height", margin=0, css_classes=["sidebar"]),
        )

    async def _refine(self) -> None:
        """It becomes the chosen scheme, so that a change to the network is solved as exactly as the run before it."""
        self._set_option("scheme", "newton")
        await self.runner.go_on(scheme="newton")

    async def _run(self) -> None:
        """A field that is left by clicking Run reports its value after the click."""
        await asyncio.sleep(0.1)
        while self.state.busy and not self.state.working:
            await asyncio.sleep(0.05)
        if not self.state.problem:
            await self.runner.run()

    def _option_widget(self, name: str, option: Option) -> Any:
        look = {"label": option.label, "description": html.escape(option.help), **styled()}
        widget: Any
        if name == "scheme":
            widget = pn.widgets.Select(options=list(schemes()), **look)
        elif option.choices:
            widget = pn.widgets.Select(options={option.unset: "", **{each: each for each in option.choices}}, **look)
        elif option.kind is bool:
            widget = pn.widgets.Select(options={"off": "False", "on": "True"}, **look)
        else:
            # Text, so that 1e6 can be typed and a bad value gets the same message as on the command line.
            widget = pn.widgets.TextInput(placeholder=option.unset, **look)
        widget.param.watch(
            lambda event: None if self._showing else self._set_option(name, option.read(event.new)), "value"
        )
        return widget

    def _set_option(self, name: str, value: Any) -> None:
        settings = self.state.options | {name: DEFAULTS.get(name) if value is None else value}
        if name == "scheme":
            # A scheme's own parameter may have the name of an option, and is no value for another scheme.
            own = {*self.parameters, *find(settings["scheme"]).parameters}
            settings = suited({name: settings[name] for name in OPTIONS if name not in own})
        self.state.options = settings

    def _show_parameters(self) -> None:
        scheme = find(self.state.options["scheme"])
        if scheme is not self._parameters_of:
            self._parameters_of = scheme
            known = " ".join(f"{each.name}: {each.help}" for each in schemes().values())
            self.options["scheme"].param.update(options=list(schemes()), description=html.escape(known))
            self.parameters = {name: self._option_widget(name, each) for name, each in scheme.parameters.items()}
            self._parameter_rows.objects = list(self.parameters.values())
        for name, widget in self.options.items():
            widget.visible = name not in self.parameters
        for name, widget in (self.options | self.parameters).items():
            widget.value = as_text(self.state.options.get(name, scheme.defaults.get(name)))

    def _show_settings(self, *_: Any) -> None:
        state, self._showing = self.state, True
        try:
            groups: dict[str, list[str]] = {} if state.case in catalogue() else {"Loaded": [state.case]}
            for entry in catalogue().values():
                groups.setdefault(entry.description if entry.path else "Built in", []).append(entry.name)
            self.settings["case"].param.update(groups=groups, value=state.case)
            self.settings["by"].param.update(
                options={METHOD_WORDS[method]: method for method in state.methods}, value=state.by
            )
            for name, widget in self.settings.items():
                widget.param.update(value=getattr(state, name), disabled=state.working)
            self._show_parameters()
        finally:
            self._showing = False
        self._show_buttons()

    def _show_buttons(self, *_: Any) -> None:
        state, run = self.state, self.state.view.run
        is_shown = state.page == "Explore" and not state.working and bool(state.view.frames)
        status = run.status if run is not None and is_shown else ""
        self.run_button.param.update(
            label="Stop" if state.working else "Run", disabled=bool(state.busy) and not state.working
        )
        self.refine.visible = (
            status in ("approximate", "step_limit") and run is not None and run.options["scheme"] != "newton"
        )
        words = advice(run) if run is not None and status else ""
        self.advice.object = text(words, "advice")
        self.check.object = text(validator_words(run) if run is not None and status else "")
        self.resume.visible = status in ("stopped", "step_limit")

    def _show_facts(self, *_: Any) -> None:
        hierarchy = self.state.hierarchy
        if hierarchy is None:
            return
        system, facts, nodes = hierarchy.network, hierarchy.summary(), terms_of(hierarchy.network).nodes
        sizes = (
            "{buses:,} buses, {branches:,} branches, {generators:,} generators, {load_mw:,.0f} MW"
            if isinstance(system, Network)
            else "{nodes:,} nodes, {edges:,} edges, {variables:,} variables"
        )
        is_uneven = facts["smallest_partition"] < facts["largest_partition"]
        lines = [
            sizes,
            "{coupling_nodes:,} coupling nodes on {tie_lines:,} tie lines",
            "Partitions of {smallest_partition:,} " + "to {largest_partition:,} " * is_uneven + nodes,
            "{coarse_nodes:,} coarse nodes",
        ]
        self.facts.object = "".join(text(line.format(**facts)) for line in lines)
        items = "".join(f"<li>{html.escape(each)}</li>" for each in system.notes)
        self.notes.object = f'<div class="faint notes"><b>Notes on this case</b><ul>{items}</ul></div>' if items else ""
