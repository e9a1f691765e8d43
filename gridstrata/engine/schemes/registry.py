"""Every scheme that this process knows by name: the built-in ones, and those that a user has defined."""

import importlib
import linecache
from collections.abc import Callable, Iterator, Mapping
from typing import Any, overload

from ...network.errors import InputError
from ...network.fields import check_choice, check_flag
from ...network.network import Network
from ..driver.options import DEFAULTS, OPTIONS, Options
from ..driver.scheme import Scheme
from ..formulations.shared.formulation import formulation_named
from ..hierarchy.hierarchy import Hierarchy

# The modules of the built-in schemes, in the order of the menu.
MODULES = (
    "auto",
    "central",
    "admm",
    "newton.supervisor",
    "accelerated",
    "auxiliary_problem",
    "target_cascading",
    "robust",
    "adaptive",
)

Function = Callable[..., Iterator[Any]]
_built_in: dict[str, Scheme] = {}
_users: dict[str, Scheme] = {}


def built_in(**facts: Any) -> Callable[[Function], Scheme]:
    return lambda function: _built_in.setdefault(function.__name__, Scheme(function, is_built_in=True, **facts))


@overload
def scheme(function: Function, /) -> Scheme: ...
@overload
def scheme(
    *, share: str = "nodes", start: str = "coarse", stops_itself: bool = False
) -> Callable[[Function], Scheme]: ...
def scheme(
    function: Function | None = None, /, *, share: str = "nodes", start: str = "coarse", stops_itself: bool = False
) -> Any:
    """Make a generator function a scheme, which `solve`, `compare` and the app's menu then know by its name.

    The function takes the `Agents`, and yields its targets and prices after each step, for ever: the driver
    measures, records, judges and stops it. Its keyword parameters become options of its runs.

    Args:
        function: The generator function.
        share: Its default for that option: "nodes" or "flows".
        start: Its default for that option: "coarse" or "flat".
        stops_itself: Whether the run goes on until the function returns, and then ends. The driver still gives the
            status, and keeps the step limit.

    Example:
        ```python
        @gs.scheme
        def damped(agents, gain: float = 0.8):
            targets, prices = agents.start()
            while True:
                values = agents.solve(targets, prices, agents.rho)
                targets = agents.average(values)
                prices = prices + gain * agents.rho * (values - targets)
                yield targets, prices

        run = gs.solve("teaching", damped, gain=0.5)
        ```
    """
    if function is None:
        return lambda function: scheme(function, share=share, start=start, stops_itself=stops_itself)  # type: ignore[call-overload]
    file = getattr(getattr(function, "__code__", None), "co_filename", "")
    linecache.checkcache(file)
    check_flag("stops_itself", stops_itself)
    made = Scheme(
        function, share=share, start=start, stops_itself=bool(stops_itself), source=tuple(linecache.getlines(file))
    )
    if made.name in schemes() and made.name in _built_in:
        raise InputError(f"{made.name} is a built-in scheme; give yours another name.")
    _users[made.name] = made
    return made


def schemes() -> dict[str, Scheme]:
    modules = [importlib.import_module(f".{name}", __package__).__name__ for name in MODULES]
    return dict(sorted(_built_in.items(), key=lambda item: modules.index(item[1].function.__module__))) | _users


def find(wanted: Any) -> Scheme:
    if isinstance(wanted, Scheme):
        return wanted
    if callable(wanted):
        raise InputError(
            f"Put @gridstrata.scheme above {getattr(wanted, '__name__', 'the function')} to solve with it."
        )
    check_choice("scheme", wanted, schemes())
    return schemes()[wanted]


def options_for(**values: Any) -> Options:
    """The checked options of a run, from the keywords of `solve`."""
    return find(values.pop("scheme", DEFAULTS["scheme"])).options(**values)


def promises_optimum(options: Options) -> bool:
    return options.scheme in schemes() and schemes()[options.scheme].method.promises_optimum


def continued(options: Options, **changes: Any) -> Options:
    """The options with which a run goes on. Those that belong to a scheme stay behind with it."""
    wanted = changes.pop("scheme", options.definition or options.scheme)
    if isinstance(wanted, str) and wanted == options.scheme and wanted not in schemes():
        raise InputError(
            f"A record holds no code, and the scheme {wanted} is not defined here. Define it, name its file with "
            f"--scheme FILE.py:{wanted}, or go on with another scheme."
        )
    chosen = find(wanted)
    kept = options.keywords()
    if chosen.name != options.scheme:
        kept = {name: getattr(options, name) for name in ("slack_price", "tolerance", "formulation", "screen")}
    kept["ranks"] = options.asked_ranks
    after = chosen.options(**kept | changes)
    if after.formulation != options.formulation:
        raise InputError(f"A run keeps its formulation, {options.formulation}. Start another from it, with start_from.")
    return after


def suited(values: Mapping[str, Any]) -> dict[str, Any]:
    """These settings, with the default in place of whatever their scheme would refuse."""
    chosen = find(values["scheme"])
    kept = {
        name: DEFAULTS[name] if chosen.refusal(name, values) else values.get(name, DEFAULTS[name]) for name in OPTIONS
    }
    return kept | {name: values.get(name, default) for name, default in chosen.defaults.items()}


def notes_on(options: Options, hierarchy: Hierarchy) -> list[str]:
    """What a run does not use, or assumes."""
    known, system = find(options.definition) if options.definition else schemes().get(options.scheme), hierarchy.network
    notes = formulation_named(options.formulation).notes(system) if isinstance(system, Network) else []
    if options.rho is not None and known is not None and not known.method.takes_penalty:
        notes.append(f"ρ is ADMM's penalty; the {options.scheme} scheme does not use it.")
    if hierarchy.levels > 2 and known is not None and not known.is_multilevel:
        notes.append(f"Only the hierarchical scheme uses more than 2 levels; {options.scheme} uses the finest two.")
    return notes
