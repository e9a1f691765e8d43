"""The yardstick: Ipopt on the whole problem."""

from collections.abc import Iterator

from ..agents.central_agent import CentralAgent
from ..agents.lifted import AgentSpec
from ..agents.sharing import copy_prices
from ..driver.frames import Step
from ..driver.method import Method, Stages
from ..driver.verdict import Stop
from .registry import built_in


class Central(Method):
    is_divided = False
    why_no_faults = "it sends no messages"

    def steps(self, stages: Stages) -> Iterator[Step]:
        handover = stages.begin(1)
        stages.pool.create_agents(AgentSpec(CentralAgent, stages.slack_price))
        agent = stages.pool.local.agents[0]
        assert isinstance(agent, CentralAgent)
        # As the yardstick, it begins flat whatever went before on its timeline, unless it is told otherwise.
        if stages.attempt.start == "coarse" or stages.last is None:
            agent.start_from(handover.x)
        agent.on_iteration = lambda iteration: stages.recorder.report(f"Ipopt iteration {iteration}")
        yield from stages.scheme.function(stages)


@built_in(method=Central(), start="flat")
def central(stages: Stages) -> Iterator[Step]:
    """Ipopt on the whole network, undivided."""
    lifted, (reply,) = stages.lifted, stages.pool.ask(CentralAgent.solve_whole, [()])
    # One solve of the whole has no copies, but the partitions' targets and prices follow from it.
    point, coupling = stages.pool.local.agents[0].point, lifted.coupling
    x = point.x[: len(lifted.problem.variables)]
    targets = x[coupling.variable]
    prices = copy_prices(lifted.problem, lifted.agent_of, coupling, x, point.multipliers)
    yield Step([reply], targets[coupling.target], targets, prices, augmented_lagrangian=reply.cost, stop=Stop.RULE)
