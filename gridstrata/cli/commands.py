"""The commands that only call the library and print: cases, info, export, study and outages."""

import sys
import warnings
from argparse import Namespace
from typing import Any

from ..engine.driver.options import OPTIONS
from ..engine.driver.verdict import Status
from ..engine.schemes.registry import options_for
from ..exports.formats import export
from ..exports.tables import write_as
from ..io.files import checked_output, resolved, whole_file
from ..network.errors import InputError
from ..network.fields import Field
from ..runs.many.outages import outages, worst_first
from ..runs.many.ranks import on_the_launchers_ranks
from ..runs.many.study import RESULTS, study
from ..runs.many.workers import Workers
from ..runs.solving import names_a_run, solve
from ..sample_cases.catalogue import MORE_CASES, catalogue, pglib
from .parser import SPLIT_FLAGS
from .subjects import (
    CHANGE_FLAGS,
    given_flags,
    hierarchy_from,
    print_facts,
    print_notes,
    run_from,
    scheme_from,
    system_from,
)


def run_cases(_: Namespace) -> int:
    print(f"{'name':<28}{'nodes':>7}  {'optimum, $/h':>12}  description")
    for entry in catalogue().values():
        optimum = "" if entry.optimum is None else f"{entry.optimum:.4e}"
        print(f"{entry.name:<28}{entry.size:>7,}  {optimum:>12}  {entry.description}")
    if not pglib():
        print(MORE_CASES, file=sys.stderr)
    return 0


def run_info(arguments: Namespace) -> int:
    if names_a_run(arguments.case):
        for flag in given_flags(arguments, CHANGE_FLAGS):
            raise InputError(f"A run has its own network, so {flag} cannot be given.")
        hierarchy = run_from(arguments.case).hierarchy
    else:
        hierarchy = hierarchy_from(arguments)
        print_notes(hierarchy.network.notes)
    system = hierarchy.network
    print_facts(hierarchy.summary() | {"changes": list(system.changes), "notes": list(system.notes)}, arguments.json)
    return 0


def run_export(arguments: Namespace) -> int:
    saved = None if resolved(arguments.run).is_dir() else run_from(arguments.run)
    given = {
        name: getattr(arguments, name)
        for name in ("step", "table", "overwrite", "period", "title", "size", "font_size")
    }
    given |= {name: text.split(",") for name in ("panels", "columns") if (text := getattr(arguments, name))}
    export(saved or arguments.run, arguments.out, **given)
    if saved is not None and saved.record.damage and not arguments.out.lower().endswith(".run"):
        print(f"gridstrata: {arguments.out} holds only what precedes the damage.", file=sys.stderr)
        return 1
    return 0


def run_study(arguments: Namespace) -> int:
    with on_the_launchers_ranks() as leads:
        return _study(arguments) if leads else 0


def _study(arguments: Namespace) -> int:
    axes: dict[str, Any] = {}
    for name in (name for name in (*SPLIT_FLAGS, *OPTIONS) if getattr(arguments, name)):
        # A silence has commas of its own, so each is given with its own flag.
        texts = getattr(arguments, name) if name == "silent" else ",".join(getattr(arguments, name)).split(",")
        read: Any = {"scheme": scheme_from, "partition_by": str}.get(name) or OPTIONS.get(name, Field(kind=int)).read
        axes["by" if name == "partition_by" else name] = [read(text) for text in texts]
    parameters = {name: each for scheme in axes.get("scheme", ()) for name, each in scheme.parameters.items()}
    for setting in arguments.set:
        name, _, text = setting.partition("=")
        if name not in parameters or not text:
            raise InputError(f"Cannot --set {setting}: the form is NAME=LIST, with a parameter of one of the schemes.")
        axes[name] = [parameters[name].read(each) for each in text.split(",")]

    reading = {"coordinates": None, "snapshot": arguments.snapshot, "snapshots": arguments.snapshots}
    cases = [system_from(Namespace(case=case, **reading)) for case in arguments.cases]
    with warnings.catch_warnings(action="ignore"):  # The rows that are not solved are printed below.
        results = study(cases, arguments.folder, **axes)
    print(results.table[list(dict.fromkeys(["case", *results.axes, *RESULTS]))].to_string(na_rep="", max_rows=60))
    print_notes(results.failures())
    return 1 if len(results.unsolved_defaults()) else 0


SHOWN = 20


def run_outages(arguments: Namespace) -> int:
    with on_the_launchers_ranks(arguments.ranks) as leads:
        return _outages(arguments) if leads else 0


def _outages(arguments: Namespace) -> int:
    is_run = names_a_run(arguments.case)
    for flag in given_flags(arguments, (*SPLIT_FLAGS, *CHANGE_FLAGS, "formulation") if is_run else ()):
        raise InputError(f"A run has its own network and settings, so {flag} cannot be given.")
    saved = run_from(arguments.case) if is_run else None
    hierarchy = hierarchy_from(arguments) if saved is None else saved.hierarchy
    inputs = [*hierarchy.sources, resolved(arguments.case)]
    path = None if arguments.out is None else checked_output(arguments.out, arguments.overwrite, inputs)
    print_notes(hierarchy.network.notes)
    options = options_for(scheme="newton", formulation=arguments.formulation or "ac", ranks=arguments.ranks)
    if saved is None and Workers.ranks is not None:
        saved = Workers(1).solve(hierarchy, options)
    table = outages(
        saved or solve(hierarchy, **options.keywords()), arguments.elements, arguments.numbers, ranks=arguments.ranks
    )

    if path is not None:
        with whole_file(path) as scratch:
            write_as(path.suffix.lower()[1:], scratch, table)
    if arguments.json:
        print(table.to_json(orient="index"))
    else:
        worst = worst_first(table).drop(columns="reason").dropna(axis=1, how="all")
        print(worst.head(SHOWN).to_string(na_rep="", float_format="{:,.2f}".format))
        print(", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items()))
    return 0 if table["status"].isin([Status.SOLVED, Status.INFEASIBLE]).all() else 1
