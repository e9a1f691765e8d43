"""A record's first entry: the network or model, its hierarchy and positions, and what each stored number is."""

from __future__ import annotations

import hashlib
import re
import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np

from ...engine.agents.sharing import Coupling, lift
from ...engine.formulations import formulation_names
from ...engine.formulations.shared.outages import Contingencies
from ...engine.formulations.shared.systems import PowerStatement, Statement, statement_of, terms_of
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.problem.scales import Scales
from ...layouts.layout import Layout
from ...models.model import Model, Quantity, Role, System, Terms
from ...network.arrays import Indices
from ...network.case import case_from_fields
from ...network.changes import Change
from ...network.columns import DcLine
from ...network.day import Day
from ...network.elements.branch import Switches
from ...network.elements.dc_line import limits_of_sent
from ...network.errors import InputError, Topic, counted
from ...network.graph import Graph
from ...network.network import Network, build_network
from ...network.security import Outage

# What formats 1 and 2 solved with. Their voltages give the right flows with no other impedances.
EARLY_SWITCHES = Switches(below=1e-12, reactance=1e-5)
# How the notes on each topic began before format 4.
EARLY_TOPICS = {
    "Read: ": Topic.COUNTS,
    "Coordinates: ": Topic.PLACES,
    "No partition boundary": Topic.MOVED,
    "A partition is in pieces": Topic.PIECES,
    "This splits off": Topic.SPLIT,
}
# These say how a system is drawn, or follow from its other arrays and are missing in older records.
NO_DATA = (
    "case_bus_coordinates",
    "case_bus_partition",
    "model_variable_instance",
    "model_row_instance",
    "model_row_scale",
)


def fingerprint(system: System) -> str:
    """Equal for systems with the same data, wherever they were read from and however they are drawn."""
    # The weight of a model's states follows from its data, and a record of an older format has none.
    sizes = system.base_mva if isinstance(system, Network) else _without(system.scales, "state_weight")
    digest = hashlib.sha256(repr(sizes).encode())
    for name, values in sorted(store_system(system)[1].items()):
        if name not in NO_DATA:
            digest.update(f"{name} {values.shape}".encode())
            digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()


def _without(scales: Mapping[str, float], name: str) -> dict[str, float]:
    return {key: value for key, value in scales.items() if key != name}


def store_system(system: System) -> tuple[dict[str, Any], dict[str, Any]]:
    """Facts and arrays for a record. A model's code is never among them."""
    facts: dict[str, Any] = {"name": system.name, "notes": list(system.notes)}
    facts["topics"] = [getattr(note, "topic", None) for note in system.notes]
    if isinstance(system, Network):
        case = system.case
        arrays = {f"case_{name}": table for name, table in case.tables().items()}
        if not case.day.is_empty:
            facts["day"], of_day = case.day.stored()
            arrays |= {f"day_{name}": values for name, values in of_day.items()}
        return facts | {
            "added": case.added,
            "is_costless": system.is_costless,
            "kind": "power",
            "base_mva": case.base_mva,
            "texts": dict(case.texts),
            "history": list(map(asdict, system.history)),
        }, arrays

    graph = system.graph
    facts |= {
        "kind": "model",
        "ids": list(graph.ids),
        "terms": asdict(system.terms),
        "scales": dict(system.scales),
        "labels": system.labels,
        "balance_names": system.balance_names,
        "row_labels": system.row_labels,
        "is_maximised": system.is_maximised,
    }
    return facts, {
        "digest": np.frombuffer(system.digest.encode(), np.uint8),
        "edges": np.array([graph.tails, graph.heads]),
        "weights": graph.weights,
    } | {f"model_{name}": values for name, values in system.arrays.items()}


def restore_system(facts: dict[str, Any], arrays: dict[str, Any], version: int) -> System:
    facts = facts if version >= 4 else _with_typed_facts(facts)
    name, topics = str(facts["name"]), zip(facts["topics"], map(str, facts["notes"]), strict=True)
    notes = tuple(Topic(topic).note(words) if topic else words for topic, words in topics)
    if facts["kind"] == "power":
        tables = {key.removeprefix("case_"): table for key, table in arrays.items() if key.startswith("case_")}
        case = case_from_fields(name, facts["texts"] | tables | {"baseMVA": facts["base_mva"]})
        of_day = {key.removeprefix("day_"): values for key, values in arrays.items() if key.startswith("day_")}
        buses, generators, branches = map(int, facts.get("added", (0, 0, 0)))
        case = replace(
            case, day=Day.restore(facts["day"], of_day) if of_day else Day(), added=(buses, generators, branches)
        )
        if version < 3:
            # These formats held a DC line's negative limits at its "from" end.
            case.dcline[:, DcLine.PMIN : DcLine.PMAX + 1] = limits_of_sent(
                case.dcline[:, DcLine.PMIN : DcLine.PMAX + 1],
                case.dcline[:, [DcLine.LOSS0]],
                case.dcline[:, [DcLine.LOSS1]],
            )
        network = build_network(case, bool(facts["is_costless"]), EARLY_SWITCHES if version < 3 else None)
        before = {key.removeprefix("unchanged_"): each for key, each in arrays.items() if key.startswith("unchanged_")}
        unchanged: Any = restore_system(facts["unchanged"], before, version) if before else None
        history = tuple(_change(**each) for each in facts["history"])
        return replace(network, notes=notes, history=history, unchanged=unchanged)

    ids = [node if isinstance(node, int) else str(node) for node in facts["ids"]]
    tails, heads = arrays["edges"]
    if not np.all((arrays["edges"] >= 0) & (arrays["edges"] < len(ids))):
        raise ValueError("an edge ends outside the graph")
    quantities = tuple(Quantity(**quantity) for quantity in facts["terms"]["quantities"])
    return Model(
        name,
        Graph(ids, tails, heads, arrays["weights"]),
        Terms(**facts["terms"] | {"quantities": quantities}),
        facts["scales"],
        facts["labels"],
        facts["balance_names"],
        {key.removeprefix("model_"): values for key, values in arrays.items() if key.startswith("model_")},
        digest=arrays["digest"].tobytes().decode(),
        notes=notes,
        row_labels=list(facts.get("row_labels", ())),
        is_maximised=bool(facts.get("is_maximised")),
    )


def _change(edit: Any, values: Any, words: Any, consequences: Any) -> Change:
    given = tuple((str(name), tuple(each) if isinstance(each, list) else each) for name, each in values)
    return Change(str(edit), given, str(words), tuple(map(str, consequences)))


def _with_typed_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 to 3 had only sentences for these."""
    history = []
    for words, *consequences in (re.split(r"(?<=\.) (?=[A-Z])", each) for each in facts.get("changes", ())):
        scale = re.fullmatch(r"All load is scaled by (\S+)\.", words)
        edit, values = ("load", [("scale", float(scale[1]))]) if scale else ("", [])
        history.append({"edit": edit, "values": values, "words": words, "consequences": consequences})
    notes = facts["notes"]
    topics = [next((topic for start, topic in EARLY_TOPICS.items() if note.startswith(start)), None) for note in notes]
    is_costless = any(note.startswith("The case has no costs") for note in notes)
    return facts | {"history": history, "topics": topics, "is_costless": is_costless}


FORMAT_VERSION = 4
LIBRARIES = ("gridstrata", "numpy", "scipy", "pymetis", "cyipopt", "cyipopt-wheels", "mpi4py", "mpich", "casadi")
COUPLING_ARRAYS = ("variable", "node", "target", "holder", "is_owner")


@dataclass(frozen=True, eq=False)
class Setup:
    hierarchy: Hierarchy
    layout: Layout
    coupling: Coupling
    scales: Scales
    variable_kind: Indices
    balance_node: Indices
    libraries: dict[str, str]
    formulation: str = "ac"
    is_power_flow: bool = False  # whether it is solved at set points, with no optimum and no prices

    @cached_property
    def statement(self) -> Statement:
        """What each variable and row stands for. A model that was read from a record has none."""
        return statement_of(self.hierarchy.network, self.formulation, None, self.hierarchy.agent_of)

    @cached_property
    def contingencies(self) -> Contingencies:
        assert isinstance(self.statement, PowerStatement)
        return Contingencies(self.statement)

    @property
    def outages(self) -> tuple[Outage, ...]:
        """Those that the run must survive."""
        network = self.hierarchy.network
        return network.outages if isinstance(network, Network) and not self.is_power_flow else ()

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.hierarchy.network, self.formulation)

    @classmethod
    def of(cls, hierarchy: Hierarchy, layout: Layout, statement: Statement) -> Setup:
        problem = statement.problem
        return cls(
            hierarchy,
            layout,
            formulation=statement.formulation,
            coupling=lift(problem, hierarchy.nodes.agent_of)[1],
            scales=statement.scales,
            variable_kind=problem.variables.kind,
            balance_node=problem.rows.node[problem.rows.role == Role.BALANCE],
            libraries=_library_versions(),
        )

    def store(self, has_positions: bool = True) -> tuple[dict[str, Any], dict[str, Any]]:
        """Without positions, zeros keep their place."""
        hierarchy = self.hierarchy
        system, arrays = store_system(hierarchy.network)
        if isinstance(hierarchy.network, Network) and hierarchy.network.unchanged is not None:
            system["unchanged"], before = store_system(hierarchy.network.unchanged)
            arrays |= {f"unchanged_{name}": values for name, values in before.items()}
        facts = {
            "mark": secrets.token_hex(8),
            "version": FORMAT_VERSION,
            "libraries": self.libraries,
            "system": system,
            "method": hierarchy.method,
            "spans": hierarchy.spans,
            "labels": hierarchy.labels,
            "choices": hierarchy.choices,
            "feeder_agents": hierarchy.feeder_agents,
            "formulation": self.formulation,
            "is_power_flow": self.is_power_flow,
            "is_geographic": self.layout.is_geographic,
            "scales": vars(self.scales),
            "nodes_held": self.coupling.nodes_held,
        }
        return facts, {
            **arrays,
            "groups": np.array([hierarchy.partition_of, hierarchy.subpartition_of, *hierarchy.coarser_of]),
            "positions": self.layout.positions if has_positions else np.zeros((len(hierarchy.partition_of), 2)),
            "variable_kind": self.variable_kind,
            "balance_node": self.balance_node,
            **{f"coupling_{name}": getattr(self.coupling, name) for name in COUPLING_ARRAYS},
        }

    @classmethod
    def restore(cls, facts: dict[str, Any], arrays: dict[str, Any]) -> Setup:
        if facts["version"] > FORMAT_VERSION:
            raise NewerFormatError(
                f"has format {facts['version']}, and this gridstrata reads up to {FORMAT_VERSION}. Upgrade to open it."
            )
        system = restore_system(facts["system"], arrays, facts["version"])
        size = system.graph.size
        groups = _indices(arrays["groups"], size)
        if groups.shape[1:] != (size,) or arrays["positions"].shape != (size, 2):
            raise ValueError("the hierarchy does not fit the network")

        if (formulation := str(facts.get("formulation", "ac"))) not in formulation_names():
            raise NewerFormatError(f"has the formulation {formulation[:40]!r}, which this gridstrata does not know.")
        spans, labels = int(facts.get("spans", 1)), tuple(map(str, facts.get("labels", ())))
        hierarchy = Hierarchy(system, groups[0], groups[1], tuple(groups[2:]), str(facts["method"]), (), spans, labels)
        choices = facts.get("choices", [counted(hierarchy.subpartitions, "subpartition")])
        feeder_agents = max(int(facts.get("feeder_agents", hierarchy.feeder_agents)), 1)
        hierarchy = replace(hierarchy, choices=tuple(map(str, choices)), feeder_agents=feeder_agents)
        size *= len(system.snapshots)
        if not 1 <= spans <= len(system.snapshots) or len(labels) not in (0, hierarchy.partitions):
            raise ValueError("the spans or the labels do not fit the hierarchy")
        variable, node, target, holder, is_owner = (arrays[f"coupling_{name}"] for name in COUPLING_ARRAYS)
        coupling = Coupling(
            hierarchy.agents,
            _indices(variable, len(arrays["variable_kind"])),
            _indices(node, size),
            _indices(target, len(variable)),
            _indices(holder, hierarchy.agents),
            is_owner.astype(bool),
            int(facts["nodes_held"]),
        )
        return cls(
            hierarchy,
            Layout(arrays["positions"].astype(float), bool(facts["is_geographic"])),
            coupling,
            Scales(**{name: float(value) for name, value in facts["scales"].items()}),
            arrays["variable_kind"],
            _indices(arrays["balance_node"], size),
            dict(facts["libraries"]),
            formulation,
            bool(facts.get("is_power_flow")),
        )


class NewerFormatError(InputError):
    """The record was written by a later release."""


def _indices(values: Any, below: int) -> Indices:
    if values.dtype.kind != "i" or not np.all((values >= 0) & (values < below)):
        raise ValueError("an index is out of range")
    return values


@cache
def _library_versions() -> dict[str, str]:
    versions = {}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
