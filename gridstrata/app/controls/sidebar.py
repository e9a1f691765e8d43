"""The sidebar: the case, its hierarchy, the scheme and Run, with the rest folded away."""

import asyncio
import html
import itertools
from functools import partial
from typing import Any

import panel as pn

from ...engine.driver.options import DEFAULTS, FAULTS, OPTIONS, as_text
from ...engine.driver.verdict import UNFINISHED, Status
from ...engine.formulations.shared.systems import terms_of
from ...engine.schemes.registry import find, schemes
from ...models.model import Model
from ...network.errors import amount, counted
from ...network.fields import Field
from ...network.network import Network
from ...sample_cases.catalogue import MORE_CASES, catalogue, pglib
from ...views.words import advice, validator_words
from ..look import Button, Tick, column, folded, labelled, note, styled, text
from ..state.navigator import Navigator, ways_to_split
from ..state.session import Edits
from .bound import LowerBound
from .downloads import Downloads
from .uploads import SnapshotChoice, Upload

WIDTH = 224
METHOD_WORDS = {
    "metis": "METIS",
    "spectral": "Electrical similarity",
    "areas": "The case's areas",
    "zones": "The case's zones",
    "own": "The case's own partition",
    "table": "The uploaded table",
}
SETTINGS = {
    "case": (pn.widgets.Select, "Case", "A built-in case or one of PGLib-OPF."),
    "partitions": (pn.widgets.IntInput, "Partitions", "The parts that solve side by side, each as one agent."),
    "subpartitions": (pn.widgets.IntInput, "Subpartitions", "In each partition. Each becomes one coarse node."),
    "by": (pn.widgets.Select, "Partition by", "To use your own, drop a table with a partition column."),
    "levels": (pn.widgets.IntInput, "Levels", "With 3 or more, ADMM solves a coarse level from a coarser one."),
}
COMMUNICATION = (*FAULTS, "seed")


def scheme_menu() -> dict[str, str]:
    return {each.title or name: name for name, each in schemes().items()}


class Sidebar(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator, owns_page: bool) -> None:
        super().__init__()
        self.navigator, self.state, self._edits = navigator, navigator.state, Edits(navigator.state)
        self._upload, state = Upload(navigator, owns_page), navigator.state

        self.settings = {name: labelled(*each) for name, each in SETTINGS.items()}
        self.settings["partitions"].margin = (4, 6, 4, 0)
        self.options = {name: self._option_widget(name, option) for name, option in OPTIONS.items()}
        self.parameters: dict[str, Any] = {}
        self._parameters_of: object = None
        self._parameter_rows = pn.Column(sizing_mode="stretch_width")
        about = "OpenStreetMap tiles under a network that has longitude and latitude."
        self.tiles = Tick(label="Base map (fetched online)", help=about, **styled())
        look: Any = {"kind": "primary", "css_classes": ["action"]}
        self.run_button = Button("Run", "Solve, or stop.", state.acting(self._run_or_stop), **look)
        refine = state.acting(navigator.go_on, scheme="newton")
        self.refine = Button("Refine", "Go on with the newton scheme to the true optimum.", refine, **look)
        self.resume = Button(
            "Resume", "Go on from the last step.", state.acting(navigator.go_on), **look | {"kind": ""}
        )
        self.facts, self.notes, self.advice, self.check = note(), note(), note(), note()

        for name, widget in self.settings.items():
            self._edits.watch(widget, navigator.set_case if name == "case" else partial(navigator.set_split, name))
        self.tiles.param.watch(lambda event: setattr(state.view, "tiles", event.new), "value")
        state.param.watch(self._show_settings, ["value", "shown", "working", "problem"])
        state.param.watch(self._show_buttons, ["busy", "page"])
        state.view.param.watch(self._show_buttons, ["run", "revision"])
        state.view.param.watch(self._show_facts, "scene")
        self._show_settings()

    def __panel__(self) -> pn.Column:
        state, settings = self.state, self.settings
        advanced = [
            each for name, each in self.options.items() if name not in ("scheme", "formulation", *COMMUNICATION)
        ]
        advanced = [settings["by"], settings["levels"], *advanced, self.tiles]
        faults = [self.options[name] for name in COMMUNICATION]
        actions = column("actions", self.run_button, self.refine, self.resume, sizing_mode="stretch_width")
        return pn.Column(
            pn.pane.HTML('<div class="brand">grid<span>strata</span></div>', **styled()),
            settings["case"],
            self._upload,
            SnapshotChoice(self.navigator),
            *([] if pglib() else [note(MORE_CASES)]),
            pn.Row(settings["partitions"], settings["subpartitions"], sizing_mode="stretch_width"),
            self.options["scheme"],
            self._parameter_rows,
            self.options["formulation"],
            actions,
            self.advice,
            LowerBound(self.navigator),
            self.check,
            self.facts,
            self.notes,
            folded("Advanced", "Other partitions, ρ, slack and the extensions.", *advanced),
            folded("Communication", "Lose, delay or garble the messages between partitions.", *faults),
            folded("Save and export", "Download the shown run.", Downloads(state)),
            **styled(width=WIDTH, sizing_mode="stretch_height", margin=0, css_classes=["sidebar"]),
        )

    async def _run_or_stop(self) -> None:
        if self.state.working:
            return self.navigator.runner.stop()
        # A field that is left by clicking Run reports its value after the click.
        await asyncio.sleep(0.1)
        return None if self.state.problem or self.state.working else self.navigator.run()

    def _option_widget(self, name: str, option: Field) -> Any:
        look = {"label": option.label, "description": html.escape(option.help), **styled()}
        widget: Any
        if name == "scheme":
            widget = pn.widgets.Select(options=scheme_menu(), **look)
        elif name == "formulation":
            widget = pn.widgets.Select(options=list(option.choices), **look)
        elif option.choices and option.kind is str:
            widget = pn.widgets.Select(options={option.unset: "", **{each: each for each in option.choices}}, **look)
        elif option.kind is bool:
            widget = pn.widgets.Select(options={"off": "False", "on": "True"}, **look)
        else:
            # Text, so that 1e6 can be typed and a bad value gets the same message as on the command line.
            widget = pn.widgets.TextInput(placeholder=option.unset, **look)
        self._edits.watch(widget, lambda typed: self.navigator.set_option(name, option.read(typed)))
        return widget

    def _show_options(self) -> None:
        given = self.navigator.value.keywords()
        scheme = find(given["scheme"])
        if scheme is not self._parameters_of:
            self._parameters_of = scheme
            known = " ".join(f"{each.title or each.name}: {each.help}" for each in schemes().values())
            self.options["scheme"].param.update(options=scheme_menu(), description=html.escape(known))
            self.parameters = {name: self._option_widget(name, each) for name, each in scheme.parameters.items()}
            self._parameter_rows.objects = list(self.parameters.values())
        is_model = isinstance(self.state.hierarchy and self.state.hierarchy.network, Model)
        self.options["formulation"].visible = "formulation" in given or not is_model
        for name, widget in (self.options | self.parameters).items():
            value = (DEFAULTS | scheme.defaults | given)[name]
            widget.param.update(value=as_text(value), disabled=self.state.working)

    def _show_settings(self, *_: Any) -> None:
        """The numbers of partitions are those of the map, so they wait for it."""
        state, hierarchy = self.state, self.state.hierarchy
        with self._edits.showing():
            self._show_cases()
            if hierarchy is not None and state.is_settled:
                ways = {METHOD_WORDS[method]: method for method in ways_to_split(state)}
                self.settings["by"].param.update(options=ways, value=hierarchy.method)
                for name in ("partitions", "subpartitions", "levels"):
                    self.settings[name].value = getattr(hierarchy, name)
            for widget in self.settings.values():
                widget.disabled = state.working
            self._show_options()
        self._show_buttons()

    def _show_cases(self) -> None:
        case, workspace = self.navigator.value.case, self.navigator.own or self.state.workspace
        own = {each.key: each.label for each in workspace.loaded.values()}
        own |= {} if case in own or case in catalogue() else {case: case}
        groups: dict[str, dict[str, str]] = {"Loaded": {}} if own else {}
        for key, label in own.items():
            # The menu goes by its labels, so no two may be the same.
            labels = (
                label if count == 1 else f"{label} ({count})" for count in itertools.count(1 + (label in catalogue()))
            )
            groups["Loaded"][next(each for each in labels if each not in groups["Loaded"])] = key
        for entry in catalogue().values():
            groups.setdefault(entry.description if entry.path else "Built in", {})[entry.name] = entry.name
        self.settings["case"].param.update(groups=groups, value=case)

    def _show_buttons(self, *_: Any) -> None:
        state, run = self.state, self.state.view.run
        is_shown = state.page == "Explore" and not state.working and bool(state.view.frames)
        status = run.status if run is not None and is_shown else ""
        self.run_button.param.update(
            label="Stop" if state.working else "Run", is_off=bool(state.busy) and not state.working
        )
        self.refine.visible = status in UNFINISHED and run is not None and run.frames[-1].scheme != "newton"
        words = advice(run) if run is not None and status else ""
        self.advice.object = text(words, "advice")
        self.check.object = text(validator_words(run) if run is not None and status else "")
        self.resume.visible = status in (Status.STOPPED, Status.STEP_LIMIT)

    def _show_facts(self, *_: Any) -> None:
        hierarchy = self.state.hierarchy
        if hierarchy is None:
            return
        system, facts, terms = hierarchy.network, hierarchy.summary(), terms_of(hierarchy.network)
        nodes = terms.nodes
        if isinstance(system, Network):
            peak = system.base_mva * max(each.buses.load.real.sum() for each in system.each_snapshot())
            parts = [counted(facts["buses"], "bus"), counted(facts["branches"], "branch")]
            load = f"{amount(peak)} MW{system.snapshots.words(' at the peak')}"
            parts += [counted(facts["generators"], "generator"), load]
            if "periods" in facts:
                parts.append(f"{counted(facts['periods'], 'period')} in {counted(hierarchy.spans, 'span')}")
        else:
            parts = [counted(facts["nodes"], terms.node, nodes), counted(facts["edges"], terms.edge)]
            parts.append(counted(facts["variables"], "variable"))
        least, most = facts["smallest_partition"], facts["largest_partition"]
        lines = [
            ", ".join(parts),
            f"{counted(facts['coupling_nodes'], 'coupling node')} on {counted(facts['tie_lines'], terms.tie)}",
            f"Partitions of {f'{least:,} to ' * (least < most)}{counted(most, terms.node, nodes)}",
            counted(facts["coarse_nodes"], "coarse node"),
        ]
        self.facts.object = "".join(map(text, lines))
        items = "".join(f"<li>{html.escape(each)}</li>" for each in system.notes)
        self.notes.object = f'<div class="faint notes"><b>Notes on this case</b><ul>{items}</ul></div>' if items else ""
