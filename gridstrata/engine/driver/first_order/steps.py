"""Run a first-order scheme's function step by step, and trust nothing that it does."""

import linecache
import traceback
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....network.arrays import Floats
from ...agents.messages import AgentError
from ...agents.pool import AgentPool
from ..options import Definition, Options
from ..step import Start, Step
from .agents import Agents, SchemeError, Solve, checked_entries
from .communication import Communication
from .rho_rules import RhoRule
from .stopping import FlowsRule, NodesRule, excesses

PACKAGE = str(Path(__file__).parents[3])


def first_order_steps(
    scheme: Definition,
    pool: AgentPool,
    start: Start,
    rho: float,
    rho_rule: RhoRule,
    upcoming: Callable[[], tuple[int, Options]],
) -> Iterator[Step]:
    """`upcoming` gives the next step's number, and the options as the user's orders have left them."""
    lifted, options = pool.lifted, upcoming()[1]
    sharing, scales = lifted.sharing(pool.spec.share), lifted.scales
    first = start.targets[lifted.coupling.target], start.prices
    rule: NodesRule | FlowsRule
    if pool.spec.share == "flows":
        first = sharing.average(sharing.matrix @ first[0]), sharing.prices_from(start.prices)
        rule = FlowsRule(sharing, scales)
    else:
        rule = NodesRule(sharing, scales, options.epsilon or scales.tolerances.epsilon, first[0])

    communication, solves, logged = Communication(sharing), list[Solve](), dict[str, float]()
    agents = Agents(pool, communication, first, rho, solves.append, logged)
    steps = scheme.function(agents, **options.parameters)
    while True:
        communication.begin_step(*upcoming())
        pool.rebalance()
        if (pair := _next_pair(scheme, steps, len(sharing.value))) is None:
            return
        if not solves:
            raise SchemeError(f"The scheme {scheme.name} yielded a step in which it did not call agents.solve.")
        step = rule.measure(solves[-1], *pair)
        solves.clear()
        yield replace(
            step, stop=None if scheme.stops_itself else step.stop, traffic=communication.traffic, logged=dict(logged)
        )
        logged.clear()
        agents.rho *= rho_rule(*excesses(step))


def _next_pair(scheme: Definition, steps: Any, size: int) -> tuple[Floats, Floats] | None:
    try:
        pair = next(steps)
    except StopIteration:
        if scheme.stops_itself:
            return None
        raise SchemeError(
            f"The scheme {scheme.name} returned before the stopping rule held. It must yield until the driver stops it."
        ) from None
    except AgentError:
        raise
    except (Exception, SystemExit) as error:
        raise SchemeError(_explained(scheme, error)) from None

    where = f"that {scheme.name} yielded at line {steps.gi_frame.f_lineno}"
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise SchemeError(f"The {type(pair).__name__} {where} is not a pair of targets and prices.")
    return checked_entries(pair[0], size, f"The targets {where}"), checked_entries(pair[1], size, f"The prices {where}")


def _explained(scheme: Definition, error: BaseException) -> str:
    """One sentence, then the traceback without the engine's own frames."""
    file = scheme.function.__code__.co_filename
    if scheme.source:
        linecache.cache[file] = (0, None, list(scheme.source), file)
    frames = [each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(PACKAGE)]
    said = str(error) if isinstance(error, SchemeError) else f"{type(error).__name__}: {error}"
    lines = [each.lineno for each in frames if each.filename == file]
    if not lines:
        return f"The scheme {scheme.name} failed. {said}"
    trace = "".join(traceback.format_list(frames))
    sentence = f"The scheme {scheme.name} failed at line {lines[-1]}. {said}"
    return f"{sentence}\nTraceback (most recent call last):\n{trace}{said}"
