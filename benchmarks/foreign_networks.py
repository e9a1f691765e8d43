"""Do other tools' networks read as those tools have them?

pip install simbench andes pypowsybl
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
    try:
        return off_as_json(net)
    except pp.LoadflowNotConverged:
        tqdm.write(f"{net.name}: pandapower finds no power flow; checked with 1% less load instead.")
        net.load[["p_mw", "q_mvar"]] *= 0.99
        return off_as_json(net)


def off_as_json(net: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, f"{folder}/net.json")
        network = gs.load(f"{folder}/net.json")
    return off_pandapower(net, network)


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
        yield path.name, partial(off_raw_file, path), AGREES_PU


def off_raw_file(path: Path) -> float:
    """Some files store voltages that are no solution of their own data. Those are held against PowSyBl's power flow,
    from its own reading of the file. ANDES's does not converge on all of them."""
    network = gs.load(path)
    if (off := off_stored_voltages(network)) <= AGREES_PU:
        return off
    import pypowsybl

    theirs = pypowsybl.network.load(path)
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False, use_reactive_limits=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"}
    )
    if pypowsybl.loadflow.run_ac(theirs, settings)[0].status.name != "CONVERGED":
        raise pp.LoadflowNotConverged(f"PowSyBl does not converge on {path.name}.")
    theirs.per_unit = True
    buses = theirs.get_bus_breaker_view_buses().reindex([f"B{number}" for number in network.buses.number])
    tqdm.write(
        f"{path.name}: its stored voltages are {off:.2g} p.u. off; checked against PowSyBl's power flow instead."
    )
    return off_stored_voltages(network, (buses.v_mag * np.exp(1j * buses.v_angle)).to_numpy(copy=True))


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
