"""What the benchmarks share: where results go, the published figures, and how a table is printed."""

import argparse
import compileall
import platform
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import gridstrata as gs
from gridstrata.engine.process.mpi import cores
from gridstrata.network.columns import Branch, Bus, Gen
from gridstrata.network.network import build_network
from gridstrata.runs.control import ENGINES

# As in an installed package. A checkout under PYTHONDONTWRITEBYTECODE would be compiled at each engine's start.
compileall.compile_dir(gs.__path__[0], quiet=1)

OUT = Path(__file__).parent / "out"
PARTITIONS = 16
SLACK_PRICE = 100.0

# The AC optima that PGLib-OPF v18.08 publishes, in $/h.
V18_OPTIMA = {
    "case5_pjm": 1.7552e4,
    "case14_ieee": 6.2913e3,
    "case57_ieee": 3.9323e4,
    "case118_ieee": 1.1580e5,
    "case300_ieee": 6.6422e5,
    "case500_tamu": 7.2578e4,
    "case1354_pegase": 1.3640e6,
    "case2000_tamu": 1.2285e6,
    "case2853_sdet": 2.4694e6,
    "case3120sp_k": 2.1457e6,
    "case4661_sdet": 2.7858e6,
    "case6468_rte": 2.2623e6,
    "case6515_rte": 3.1971e6,
    "case10000_tamu": 2.4859e6,
}


@dataclass(frozen=True)
class PaperCase:
    """One of the paper's networks, with its authors' settings and the central objective of its Table II."""

    name: str
    rho: float
    buses_a_subpartition: int
    optimum: float


PAPER = {
    "A": PaperCase("case2853_sdet", 1e6, 10, 2.5530e6),
    "B": PaperCase("case3120sp_k", 1e6, 20, 1.6464e6),
    "C": PaperCase("case4661_sdet", 2e6, 20, 2.7516e6),
    "D": PaperCase("case6468_rte", 2e6, 20, 1.7595e6),
    "E": PaperCase("case6515_rte", 8e6, 20, 2.5052e6),
}


def v18(folder: Path, name: str) -> gs.Network:
    """A case from a folder of PGLib-OPF v18.08 files, gzipped or not."""
    plain = folder / f"pglib_opf_{name}.m"
    return gs.load(plain if plain.exists() else plain.with_suffix(".m.gz"))


def as_in_paper(network: gs.Network) -> gs.Network:
    """The model behind Table II: everything in service, no shunts, no ratings, angle limits of 30 degrees."""
    bus, gen, branch = network.case.bus.copy(), network.case.gen.copy(), network.case.branch.copy()
    gen[:, Gen.GEN_STATUS] = branch[:, Branch.BR_STATUS] = 1
    bus[:, Bus.GS] = bus[:, Bus.BS] = 0
    branch[:, Branch.RATE_A : Branch.RATE_C + 1] = 0
    branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX] = -30, 30
    return build_network(replace(network.case, bus=bus, gen=gen, branch=branch))


def paper_hierarchy(folder: Path, case: PaperCase, levels: int = 2) -> gs.Hierarchy:
    network = as_in_paper(v18(folder, case.name))
    subpartitions = round(network.summary()["buses"] / PARTITIONS / case.buses_a_subpartition)
    return gs.partition(network, PARTITIONS, subpartitions, levels=levels)


def recorded(path: Path, hierarchy: gs.Hierarchy, scheme: str, **options: object) -> gs.Run:
    """Solve into a record. A finished one is reused and an interrupted one resumed, so a benchmark can be restarted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        return gs.solve(hierarchy, scheme, record=path, **options)
    run = gs.open_run(path)
    return run.resume() if run.status == "stopped" else run


def report(title: str, table: pd.DataFrame, path: Path | None = None) -> None:
    """Print a table as Markdown, and keep it as CSV."""
    cells = table.map(
        lambda value: (
            f"{value:,.{0 if abs(value) >= 1e3 else 3}{'f' if abs(value) >= 1e3 else 'g'}}"
            if isinstance(value, float)
            else str(value)
        )
    )
    print(f"\n## {title}\n")
    for row in [list(map(str, cells.columns)), ["---"] * cells.shape[1], *cells.to_numpy()]:
        print("| " + " | ".join(row) + " |", flush=True)
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False)


def report_parts(prefix: str, description: str, *functions: Callable[[], pd.DataFrame]) -> None:
    """Report each function's table, or only those that `--parts` names."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().parts:
        report(f"{name} ({machine()})", parts[name](), OUT / f"{prefix}-{name}.csv")


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def peak_megabytes() -> float:
    """The sum over the ranks of the last run."""
    return sum(rank_megabytes())


def rank_megabytes() -> list[float]:
    """The peak of each, as Linux has kept it."""
    ranks = [each for each in psutil.Process().children(recursive=True) if "PMI_RANK" in each.environ()]
    ranks.sort(key=lambda each: int(each.environ()["PMI_RANK"]))
    reports = [Path(f"/proc/{each.pid}/status").read_text() for each in ranks]
    return [int(report.partition("VmHWM:")[2].split()[0]) / 1024 for report in reports]


def solved(subject: object, scheme: str = "newton", **options: object) -> tuple[gs.Run, float]:
    run, seconds = timed(gs.solve, subject, scheme, progress=False, **options)
    print(run, f"{seconds:.1f} s", flush=True)
    return run, seconds


def on_a_new_engine(subject: object, scheme: str = "newton", **options: object) -> tuple[gs.Run, float, float]:
    """With its seconds, and the MB of the ranks' peaks and of this process's growth."""
    ENGINES.end()
    before = psutil.Process().memory_info().rss
    run, seconds = solved(subject, scheme, **options)
    return run, seconds, peak_megabytes() + max(psutil.Process().memory_info().rss - before, 0) / 2**20


def within(patience: float, subject: object, scheme: str, **options: Any) -> tuple[gs.Run, float]:
    """The run is stopped after that many seconds."""
    began = time.perf_counter()
    run = gs.start(subject, scheme, **options)
    while run.status == "running" and time.perf_counter() - began < patience:
        time.sleep(0.05)
    seconds = time.perf_counter() - began
    run.stop()
    print(run, f"{seconds:.1f} s", flush=True)
    return run, seconds


def study(cases: Any, **settings: Any) -> pd.DataFrame:
    """In a new folder, so that no time is an earlier run's."""
    with tempfile.TemporaryDirectory() as folder:
        return gs.study(cases, folder, **settings).table


def machine() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{cores()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}, Python "
        f"{platform.python_version()}"
    )
