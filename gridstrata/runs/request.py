"""What a run's process sends its engine."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from ..engine.driver.starts import Leg
from ..engine.hierarchy.hierarchy import Hierarchy
from ..models.model import Model
from ..network.errors import InputError

SWITCH = "switch"  # an order, followed by the partition that is to fall silent or come back
PAUSE, GO_ON = "pause", "go-on"


@dataclass(frozen=True)
class Destination:
    """A record that its run's process holds open, and may since have been moved or deleted."""

    path: Path
    descriptor: str  # where Linux shows that open file
    inode: int
    end: int
    is_scratch: bool

    def open(self) -> IO[bytes]:
        for path in (self.path, Path(self.descriptor)):
            try:
                file = path.open("r+b", buffering=0)
            except OSError:
                continue
            if os.fstat(file.fileno()).st_ino == self.inode:
                if self.is_scratch:
                    # Open in both processes and without a name, it is gone however they end.
                    self.path.unlink(missing_ok=True)
                return file
            file.close()
        raise InputError(f"The record {self.path} was moved or replaced before the engine could open it.")


@dataclass(frozen=True, eq=False)
class Request:
    leg: Leg
    destination: Destination


def sendable(hierarchy: Hierarchy) -> Hierarchy:
    """Without the user's Python functions, which other processes could not import, and what they do not need."""
    system = hierarchy.network
    bare = replace(system, coarsening=None) if isinstance(system, Model) else replace(system, unchanged=None)
    return replace(hierarchy, network=bare)
