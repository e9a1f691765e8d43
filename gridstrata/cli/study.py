"""`gridstrata study`"""

import warnings
from argparse import Namespace
from typing import Any

from ..engine.driver.options import OPTIONS
from ..network.errors import InputError
from ..network.fields import Field
from ..runs.many.study import RESULTS, study
from .parser import SPLIT_FLAGS
from .subjects import print_notes, scheme_from, system_from


def run(arguments: Namespace) -> int:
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
