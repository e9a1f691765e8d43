"""Do other tools' networks read as those tools have them? It needs `pip install simbench andes` besides the test extra.

python benchmarks/foreign_networks.py [pandapower] [simbench] [andes]

A network agrees if its own tool's power flow, or the voltages stored in it, balance our tables of it.
"""

import importlib.util
import inspect
import logging
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
from harness import OUT, report
from tqdm import tqdm

import gridstrata as gs

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from other_tools import off_pandapower, off_stored_voltages  # noqa: E402

SIMBENCH = ("1-LV-rural1--2-sw", "1-LV-urban6--0-no_sw", "1-MV-rural--1-sw", "1-MV-comm--2-sw", "1-HV-mixed--0-sw")
# A power flow is solved to 1e-8 MVA. A file stores voltages to five digits, which is worth more across a strong branch.
AGREES_MVA, AGREES_PU = 1e-3, 3e-4

Check = tuple[str, Callable[[], float], float]


def through_json(make: Callable[[], Any]) -> float:
    net = make()
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, f"{folder}/net.json")
        network = gs.load(f"{folder}/net.json")
    return off_pandapower(net, network, first_bus=1)


def pandapower_checks() -> Iterator[Check]:
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs = [each for each in inspect.signature(make).parameters.values() if each.default is each.empty]
        if make.__module__.startswith("pandapower.networks") and all(each.kind is each.VAR_KEYWORD for each in needs):
            yield name, partial(through_json, make), AGREES_MVA


def simbench_checks() -> Iterator[Check]:
    import simbench

    for code in SIMBENCH:
        yield code, partial(through_json, partial(simbench.get_simbench_net, code)), AGREES_MVA


def andes_checks() -> Iterator[Check]:
    spec = importlib.util.find_spec("andes")
    for path in sorted(Path(spec.origin).parent.rglob("*.raw")):
        yield path.name, partial(off_andes, path), AGREES_PU


def off_andes(path: Path) -> float:
    """Some files store voltages that are no solution of their own data. Those are held against ANDES's power flow."""
    network = gs.load(path)
    if (off := off_stored_voltages(network)) <= AGREES_PU:
        return off
    import andes

    system = andes.load(str(path), no_output=True, default_config=True, config_option=["PQ.pq2z=0"])
    if not system.PFlow.run():
        raise pp.LoadflowNotConverged(f"ANDES does not converge on {path.name}.")
    tqdm.write(f"{path.name}: its stored voltages are {off:.2g} p.u. off; checked against ANDES's power flow instead.")
    return off_stored_voltages(network, system.Bus.v.v * np.exp(1j * system.Bus.a.v))


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    suites = {"pandapower": pandapower_checks, "simbench": simbench_checks, "andes": andes_checks}
    rows = []
    for suite in sys.argv[1:] or suites:
        for name, check, allowed in tqdm(list(suites[suite]()), suite, mininterval=10):
            try:
                off = check()
                rows.append((suite, name, "agrees" if off <= allowed else "OFF", off, ""))
            except gs.InputError as error:
                rows.append((suite, name, "refused", float("nan"), str(error)))
            except pp.LoadflowNotConverged:
                rows.append((suite, name, "its own tool does not converge", float("nan"), ""))
    table = pd.DataFrame(rows, columns=["suite", "network", "verdict", "off, MVA or p.u.", "message"])
    report("Other tools' networks", table, OUT / "other-tools.csv")
    print(table.groupby(["suite", "verdict"])["off, MVA or p.u."].agg(["size", "max"]))


if __name__ == "__main__":
    main()
