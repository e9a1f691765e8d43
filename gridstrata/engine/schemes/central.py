"""The yardstick."""

from collections.abc import Iterator

from ..driver.step import Step
from ..driver.supervised import Supervised, solve_whole
from .registry import built_in


@built_in(kind="central", start="flat")
def central(agents: Supervised) -> Iterator[Step]:
    """One Ipopt solve of the whole network."""
    yield solve_whole(agents)
