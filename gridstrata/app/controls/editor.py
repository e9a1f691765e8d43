"""Change the network where it is drawn: a card for the chosen line, bus or partition, and the list of changes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import param
from panel.custom import JSComponent

from ...network.arrays import Indices
from ...network.changes import Element
from ...network.columns import Gen
from ...network.elements.branch import BRANCH, branch_ends
from ...network.elements.bus import BUS
from ...network.elements.generator import GENERATOR
from ...network.errors import counted
from ...network.fields import Field
from ...network.network import EDITS, Network
from ...runs.many.outages import worst_first
from ...runs.results.tables import results_of
from ...sample_cases.catalogue import feeder_names
from ...views.viewing import BY_OUTAGE, Selection
from ..assets import asset
from ..look import styled
from ..state.changes import (
    Changes,
    last_value,
    load_scale,
    with_addition,
    with_feeders,
    with_field,
    with_load_scale,
    with_shown_field,
)
from ..state.navigator import Navigator
from ..state.scenes import as_first_loaded

MOST_GENERATORS = 12


class _Editing(JSComponent):
    content = param.Dict({})

    def __init__(self, navigator: Navigator, **options: Any) -> None:
        super().__init__(**styled(**options))
        self._navigator, self._state, self._runner = navigator, navigator.state, navigator.runner

    @property
    def _network(self) -> Network | None:
        hierarchy = self._state.hierarchy
        return hierarchy.network if hierarchy is not None and isinstance(hierarchy.network, Network) else None

    def _change(self, changed: Callable[..., Changes], **given: Any) -> None:
        self._state.act(self._navigator.change, partial(changed, **given))


class Card(_Editing):
    _esm = asset("card.js")

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator, margin=0, sizing_mode=None, css_classes=["over-map"])
        state, self._placed_for = navigator.state, object()
        state.view.param.watch(self._show, ["selection", "scene", "revision", "snapshot"])
        state.view.timeline.param.watch(self._show, ["live", "follow", "step"])
        state.param.watch(self._show, ["problem", "working", "notice"])

    def clicked(self, choice: Selection | None) -> bool:
        """During a live run, a click on a partition silences it or brings it back. While the map shows
        what outages cost, a click on a line applies the worst one there.
        """
        view = self._state.view
        is_line = choice is not None and choice.kind == "line" and view.colour_by == BY_OUTAGE
        if choice and is_line and self._network and view.outages is not None and view.outages.index.name == "branch":
            own = view.outages[view.outages.index.isin(_rows_of(self._network, choice) + 1)]
            if len(own):
                number = worst_first(own).index[0]
                self._change(with_field, key=f"branch.{number}.in_service", typed=0)
                return True
        if choice is None or choice.kind != "partition" or not self._runner.can_silence:
            return False
        self._switch(choice)
        return True

    def _switch(self, choice: Selection) -> None:
        assert self._state.hierarchy is not None
        agent = self._state.view.first_agent + int(self._state.hierarchy.partition_of[choice.node])
        self._state.act(self._runner.switch_silence, agent + 1)

    def _handle_msg(self, data: Any) -> None:
        view = self._state.view
        if "awaits_file" in data:
            self._navigator.awaits_feeder = bool(data["awaits_file"])
        elif "key" not in data:
            view.selection = None
        elif data["key"] == "feeders" and isinstance(data.get("value"), list):
            self._change(with_feeders, typed=data["value"], loaded=self._state.workspace.loaded)
        elif data["key"] == "silence" and view.selection is not None:
            self._switch(view.selection)
        elif data["key"] == "partition" and view.selection is not None and view.scene is not None:
            nodes = [view.scene.graph.ids[node] for node in view.selection.nodes or [view.selection.node]]
            self._state.act(self._navigator.move, nodes, str(data.get("value"))[:100])
        elif isinstance(data.get("value"), list):
            self._change(with_addition, key=str(data["key"]), typed=data["value"])
        else:
            self._change(with_shown_field, key=str(data["key"]), typed=data.get("value"), snapshot=view.snapshot)

    def _show(self, *_: Any) -> None:
        view, sections = self._state.view, list[dict[str, Any]]()
        selection, network = view.selection, view.network
        if selection is not None and view.scene is not None and selection != self._placed_for:
            is_at_left = view.scene.positions[selection.node, 0] < view.middle and not selection.look_closer
            self.css_classes, self._placed_for = ["over-map", *["at-right"] * bool(is_at_left)], selection
        if selection is not None and selection.kind == "partition" and self._runner.can_silence:
            switch = _field("silence", "Silence, or bring back", "A silent partition neither sends nor receives.", None)
            sections = [{"title": "This partition", "fields": [switch]}]
        elif selection is not None and network is not None and selection.kind == "line":
            sections = self._sections(network, BRANCH, _rows_of(network, selection))
        elif selection is not None and selection.kind in ("node", "nodes") and selection.has_card:
            sections = self._of_nodes(selection)
        self._navigator.awaits_feeder &= any(each.get("form") == "feeders" for each in sections)
        explained = self._state.view.explanation()
        why = explained and {"words": explained.words, "terms": list(explained.terms.items())}
        # With the problem in it, a value that was refused is put back.
        self.content = {"sections": sections, "why": why, "problem": self._state.problem}

    def _of_nodes(self, selection: Selection) -> list[dict[str, Any]]:
        hierarchy = self._state.hierarchy
        network = self._state.view.network
        terms = self._state.view.terms
        node = selection.node
        assert hierarchy is not None
        about = f"Type another's number or label to move there; {hierarchy.partitions + 1} makes a new one."
        move = _field("partition", "Partition", about, hierarchy.partition_of[node] + 1)
        if selection.kind == "nodes":
            return [{"title": counted(len(selection.nodes), terms.node, terms.nodes), "fields": [move | {"text": ""}]}]
        if network is None:
            return [{"title": f"{terms.node.capitalize()} {hierarchy.network.graph.ids[node]}", "fields": [move]}]
        rows = np.flatnonzero(network.case.gen[:, Gen.GEN_BUS] == network.buses.number[node])[:MOST_GENERATORS]
        (bus,) = self._sections(network, BUS, network.buses.row[[node]])
        bus["fields"].append(move)
        return [
            bus,
            *self._sections(network, GENERATOR, rows),
            *_cap(network, rows),
            *_additions(hierarchy.network, node),
            *self._feeders(network, node),
        ]

    def _feeders(self, network: Network, node: int) -> list[dict[str, Any]]:
        """The newest upload comes first."""
        if network.case.side("bus_feeder")[network.buses.row[node], 0]:
            return []
        loaded, shown = self._state.workspace.loaded, self._navigator.value.case
        cases = [(key, each.label) for key, each in reversed(loaded.items()) if key != shown]
        cases += [(name, name) for name in feeder_names()]
        case = {"key": "feeders.case", "label": "Case, or drop a file", "options": cases}
        fields = [case, _field("feeders.count", "How many", "", 4)]
        return [{"title": "Add feeders", "form": "feeders", "bus": int(network.buses.number[node]), "fields": fields}]

    def _sections(self, network: Network, element: Element, rows: Indices) -> list[dict[str, Any]]:
        """For each row, the columns of the element's table that its `with_` method can change."""
        columns, numbers, sections = element.columns(network), element.numbers(network.case), []
        for row in rows:
            fields = []
            for name, declared in EDITS[element.name].fields.items():
                key = f"{element.name}.{numbers[row]}.{name}"
                if declared.kind is bool:
                    fields.append(_switch(key, columns[name][row], element.name))
                elif declared.usual_range:
                    fields.append(
                        _setting(key, declared, columns, name, row, partial(self._chosen, element, numbers[row]))
                    )
                elif name in columns:
                    fields.append(_field(key, declared.label, declared.help, columns[name][row]))
                elif name == "cost_scale" and not network.is_costless:
                    typed = last_value(self._state.changes, key, name)
                    fields.append(_field(key, declared.label, declared.help, 1.0 if typed is None else typed))
            sections.append({"title": element.title(network.case, row) + self._state.view.when, "fields": fields})
        return sections

    def _chosen(self, element: Element, number: int, name: str) -> float | None:
        run = self._state.view.run
        if run is None or not run.record.is_optimum:
            return None
        return getattr(results_of(run.record, None, self._state.view.snapshot), element.plural)()[name].get(number)


class ChangeList(_Editing):
    _esm = asset("changes.js")

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator, margin=0, styles={"flex": "none"})
        navigator.state.param.watch(self._show, ["shown", "value", "problem"])
        self._show()

    def _handle_msg(self, data: Any) -> None:
        if "load" in data:
            self._change(with_load_scale, typed=data["load"])
        elif "undo" in data:
            self._state.act(self._navigator.undo)
        elif "reset" in data:
            self._state.act(self._navigator.reset)

    def _show(self, *_: Any) -> None:
        state, network, scene = self._state, self._network, self._state.view.scene
        unchanged = None if scene is None else scene.origin.hierarchy.network
        self.content = {
            "is_network": network is not None,
            "changes": [] if network is None else list(network.changes),
            "load": load_scale(unchanged, self._navigator.value.changes) if isinstance(unchanged, Network) else 1.0,
            "can_undo": state.workspace.history.place > 0,
            "can_reset": bool(self._navigator.value.changes or (unchanged and as_first_loaded(unchanged))),
            "problem": state.problem,
        }


def _field(key: str, label: str, help: str, value: float | None) -> dict[str, Any]:
    """A text field, or without a value a button."""
    return {"key": key, "label": label, "help": help} | (
        {} if value is None else {"text": f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.6g}"}
    )


def _setting(
    key: str, declared: Field, columns: dict[str, Any], name: str, row: int, chosen: Callable[[str], float | None]
) -> dict[str, Any]:
    """A fixed value has a button that frees it in the usual range. A free one has one that fixes it as it is chosen."""
    field = _field(key, declared.label, declared.help, columns[name][row])
    if f"min_{name}" in columns and np.isfinite(low := columns[f"min_{name}"][row]):
        value = chosen(name)
        button = {"label": "Fix", "value": f"{columns[name][row]:.15g}" if value is None else f"{value:z.6g}"}
        return field | {"text": f"{low:.4g} to {columns[f'max_{name}'][row]:.4g}", "button": button}
    low, high = declared.usual_range or (0, 0)
    # With the present value in the range, freeing it can only save.
    ends = min(low, columns[name][row]), max(high, columns[name][row])
    return field | {"button": {"label": "Free", "value": "{:g} to {:g}".format(*ends)}}


def _cap(network: Network, generators: Indices) -> list[dict[str, Any]]:
    cap = EDITS["emissions"].fields["cap_t"]
    section = {
        "title": "All emissions",
        "fields": [_field("emissions", cap.label, cap.help, network.case.co2_policy[0])],
    }
    return [section] * bool(len(generators) and "gen_co2" in network.case.sides)


def _switch(key: str, is_on: bool, element: str) -> dict[str, Any]:
    words = ("Switch off", f"Take this {element} out of service.") if is_on else ("Switch on", "Put it in service.")
    return _field(key, *words, None) | {"value": int(not is_on)}


def _rows_of(network: Network, line: Selection) -> Indices:
    return np.flatnonzero((np.sort(branch_ends(network)) == (line.node, line.far_node)).all(axis=1))


def _additions(network: Any, node: int) -> list[dict[str, Any]]:
    """A form for each kind of element that can be added here. Its numbers follow the bus's, as in a link."""
    bus, mw = int(network.buses.number[node]), float(f"{min(0.1 * network.summary()['load_mw'], 200):.1g}")
    forms = []
    for edit in reversed(EDITS.values()):
        suggested = edit.suggest(network, mw) if edit.suggest else {}
        if suggested and (len(network.snapshots) > 1 or not edit.needs_periods):
            fields = [
                _field(f"{edit.name}.{name}", edit.fields[name].label, edit.fields[name].help, value)
                for name, value in suggested.items()
            ]
            forms.append({"title": edit.purpose.capitalize(), "form": edit.name, "bus": bus, "fields": fields})
    return forms
