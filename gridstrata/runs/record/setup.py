"""A record's first entry: the network, its hierarchy and positions, and what each stored number is."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np

from ...engine.agents.coupling import Coupling, lift
from ...engine.formulations import formulation_names
from ...engine.formulations.shared.systems import Statement, statement_of, terms_of
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.problem.scales import Scales
from ...layouts.layout import Layout
from ...models.model import Role, Terms
from ...network.arrays import Indices
from ...network.errors import InputError
from .stored_system import restore_system, store_system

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

    @cached_property
    def statement(self) -> Statement:
        """What each variable and row stands for. A model that was read from a record has none."""
        return statement_of(self.hierarchy.network, self.formulation)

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
        facts = {
            "mark": secrets.token_hex(8),
            "version": FORMAT_VERSION,
            "libraries": self.libraries,
            "system": system,
            "method": hierarchy.method,
            "spans": hierarchy.spans,
            "labels": hierarchy.labels,
            "formulation": self.formulation,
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
