"""The command line: parse, hand over to a command, and turn bad input into one message."""

import argparse
import importlib
import os
import signal
import sys
from typing import Any, NoReturn

from ..engine.driver.options import OPTIONS
from ..engine.schemes.registry import schemes
from ..network.errors import InputError
from ..network.network import EDITS

CASE_HELP = "a name from `gridstrata cases`, a case file, or a Python file that defines `model`"
SPLIT_FLAGS = ("partitions", "subpartitions", "partition_by", "levels", "spans", "partition_seed")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print(importlib.import_module("gridstrata").__version__)
        # Asking for its name does not need MPI to start.
        importlib.import_module("mpi4py").rc.initialize = False
        for name, words in importlib.import_module("gridstrata.runs.worker").libraries().items():
            print(f"{name}: {words}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gridstrata", description="Watch hierarchical ADMM solve a power network. With no command, opens the app."
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="print the version, and which solver and MPI are in use"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # With abbreviations, every new flag could break somebody's script.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    serve = command("serve", "Open the app in a browser.")
    serve.add_argument("case", nargs="?", metavar="CASE|RUN", help=f"{CASE_HELP}; or a run, which may still be going")
    serve.add_argument("--port", type=int, metavar="N", help="by default 5006, or any free port if that is taken")
    serve.add_argument(
        "--address", default="127.0.0.1", metavar="A", help="where to listen; by default this machine only"
    )
    serve.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST",
        help="a host name under which browsers reach the server",
    )
    serve.add_argument(
        "--max-ranks", type=int, metavar="R", help="the ranks that all visitors share; by default one a core"
    )
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument(
        "--scheme", action="append", default=[], metavar="FILE.py:NAME", help="add a scheme of your own to the menu"
    )
    _add_reading(serve)
    _add_day(serve)

    command("cases", "List the catalogue.")

    info = command("info", "Print the sizes of a network and its hierarchy.")
    info.add_argument("case", metavar="CASE", help=CASE_HELP)
    _add_hierarchy(info)

    solve = command("solve", "Solve a case, or go on with a saved run.")
    solve.add_argument("case", metavar="CASE|RUN", help=f"{CASE_HELP}; or a run to go on with")
    _add_hierarchy(solve)
    _add_options(solve)
    solve.add_argument(
        "--refine", action="store_true", help="if the run ends approximate or at its step limit, go on with newton"
    )
    solve.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the scheme; may be repeated"
    )
    solve.add_argument("--start-from", metavar="FILE.run", help="keep that run's partitions, and start at its solution")
    solve.add_argument("--lower-bound", action="store_true", help="say how far from the global optimum it can be")
    solve.add_argument("--run", metavar="FILE", help="keep the run's record here")
    solve.add_argument("--solution", metavar="FILE.m", help="write the solved case here")
    solve.add_argument("--overwrite", action="store_true", help="replace those files if they exist")

    flow = command("flow", "Solve the power flow at a case's set points, or at those of a run.")
    flow.add_argument("case", metavar="CASE|RUN", help=f"{CASE_HELP}; or a run, whose network and dispatch are taken")
    flow.add_argument("--dispatch", metavar="FILE.run", help="hold this run's dispatch")
    flow.add_argument(
        "--hold-reactive-limits", action="store_true", help="a generator at its limit lets its voltage go"
    )
    flow.add_argument("--run", metavar="FILE", help="keep the result's record here")
    flow.add_argument("--solution", metavar="FILE.m", help="write the solved case here")
    flow.add_argument("--overwrite", action="store_true", help="replace those files if they exist")
    _add_network(flow)

    outages = command("outages", "Solve a case again without each branch or generator.")
    outages.add_argument("case", metavar="CASE|RUN", help=f"{CASE_HELP}; or a solved run")
    outages.add_argument("--elements", choices=("branches", "generators"), default="branches")
    outages.add_argument("--numbers", type=_numbers, metavar="LIST", help="only these elements, as in 3,7,12")
    outages.add_argument("--ranks", type=int, metavar="R", help="how many at once; at most one a core")
    outages.add_argument("--formulation", choices=OPTIONS["formulation"].choices, help="for a case; by default ac")
    outages.add_argument("--out", metavar="FILE", help="write the whole table here, as csv or tex")
    outages.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    _add_hierarchy(outages)

    study = command("study", "Run every combination of cases and settings. Each setting may be a list, as in 2,4,8.")
    study.add_argument("cases", nargs="+", metavar="CASE", help=CASE_HELP)
    study.add_argument("--folder", required=True, metavar="FOLDER", help="where the results are kept, or are already")
    for name in (*SPLIT_FLAGS, *OPTIONS):
        purpose = OPTIONS[name].help if name in OPTIONS else "as for solve"
        study.add_argument("--" + name.replace("_", "-"), action="append", metavar="LIST", help=purpose)
    study.add_argument("--set", action="append", default=[], metavar="NAME=LIST", help="a parameter of the schemes")
    _add_snapshots(study)

    export = command("export", "Write a run or a study as what OUT's extension says.")
    export.add_argument("run", metavar="RUN|FOLDER")
    export.add_argument("--period", type=int, metavar="N", help="of a day, for a figure or the solved case")
    export.add_argument("--title", metavar="TEXT", help="of a figure")
    export.add_argument("--size", type=float, nargs=2, metavar=("WIDTH", "HEIGHT"), help="of a figure, in inches")
    export.add_argument("--font-size", type=float, metavar="X", help="of a figure, in points")
    export.add_argument("--panels", metavar="LIST", help="of a figure, as in map,imbalance")
    export.add_argument("--columns", metavar="LIST", help="of a table, as in name,p_mw")
    export.add_argument("out", metavar="OUT")
    export.add_argument("--step", type=int, metavar="N", help="for png, svg, csv and m; by default the last")
    export.add_argument("--table", metavar="NAME", help="history (the default), buses, branches and so on")
    export.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    return parser


def _numbers(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is no list such as 3,7,12")
    return list(map(int, text.split(",")))


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--coordinates", metavar="FILE", help="the buses' longitude and latitude, as CSV, Excel or GeoJSON"
    )
    _add_snapshots(parser)


def _add_snapshots(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--snapshot", metavar="LABEL", help="solve this one of a PyPSA network's; or its position from 0"
    )
    parser.add_argument("--snapshots", metavar="all|FROM:TO", help="make a day of a PyPSA network's, or of some")


def _add_day(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--periods", metavar="FILE", help="make a day from this table of profiles, CSV or Excel")
    parser.add_argument("--only-periods", metavar="FIRST:LAST", help="take these of that table's, counted from 1")
    _add_edits(parser, needs_periods=True)


def _add_edits(parser: argparse.ArgumentParser, needs_periods: bool) -> None:
    for edit in (each for each in EDITS.values() if each.flag and each.needs_periods == needs_periods):
        flag = "--" + edit.flag.replace("_", "-")
        optional: Any = {} if edit.needed else {"nargs": "?", "const": ""}
        parser.add_argument(
            flag, action="append", metavar=edit.form, help=f"{edit.purpose}; may be repeated", **optional
        )


def _add_network(parser: argparse.ArgumentParser) -> None:
    _add_reading(parser)
    _add_day(parser)
    _add_edits(parser, needs_periods=False)
    parser.add_argument(
        "--feeders",
        action="append",
        metavar="FILE:BUS:COUNT|FILE:SHARE",
        help="hang copies of this case on a bus, or on every bus for a share of its load; may be repeated",
    )
    parser.add_argument("--outages", metavar="all|FILE", help="survive these: all branches, a table or a contab file")
    parser.add_argument("--response", metavar="X", help="the share of its range that a generator moves after one")
    parser.add_argument("--emergency", metavar="X|B|C", help="the factor on the ratings after one, or the case's own")
    parser.add_argument("--shortage-price", metavar="X", help="the $/MWh of what is lacking after one")
    parser.add_argument(
        "--change",
        action="append",
        metavar="KEY:VALUE",
        help="as in a link, such as branch.11.ratio:0.9/1.1; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _add_hierarchy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--partitions", type=int, metavar="K", help="by default from the network's size")
    parser.add_argument(
        "--subpartitions", type=int, metavar="N", help="in each partition; by default one for about 10 buses"
    )
    parser.add_argument(
        "--partition-by", metavar="HOW", help="metis, spectral, areas, zones, or a bus-to-partition table"
    )
    parser.add_argument("--levels", type=int, metavar="L", help="the fine level and the coarse ones; by default 2")
    parser.add_argument("--spans", type=int, metavar="N", help="of a day's periods; by default from its size")
    parser.add_argument("--partition-seed", type=int, metavar="N", help="another one gives another METIS partition")
    _add_network(parser)


def _add_options(parser: argparse.ArgumentParser) -> None:
    for name, option in OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        if option.kind is bool:
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=option.help)
        elif name == "scheme":
            known = " ".join(f"{each.name}: {each.help}" for each in schemes().values()).replace("%", "%%")
            parser.add_argument(flag, metavar="NAME|FILE.py:NAME", help=f"{option.help} {known} By default auto.")
        elif option.choices:
            parser.add_argument(flag, choices=option.choices, help=option.help)
        elif option.kind is dict:
            parser.add_argument(flag, action="append", metavar="K:FROM-TO", help=option.help)
        else:
            parser.add_argument(flag, type=option.kind, metavar="N" if option.kind is int else "X", help=option.help)


def _prepared(words: list[str]) -> list[str]:
    """`serve` is the default command. Argparse would take a value such as -1e6 for a flag."""
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words = ["serve", *words]
    joined: list[str] = []
    for word in words:
        if word[:1] == "-" and word[1:2].isdigit() and joined and joined[-1].startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(words: list[str] | None = None) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Under nohup it is ignored, and stays so.
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    try:
        arguments = build_parser().parse_args(_prepared(sys.argv[1:] if words is None else words))
        module = arguments.command if arguments.command in ("serve", "solve", "flow") else "commands"
        code: int = getattr(importlib.import_module(f".{module}", __package__), f"run_{arguments.command}")(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"gridstrata: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gridstrata: Stopped.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return code
