"""A study's folder, which several processes may fill at once. A file in it is whole or absent."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import portalocker

from ...io.outputs import whole_file
from ...network.errors import InputError

PARTS = ("rows", "history", "references", "claims")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self) -> None:
        try:
            for part in PARTS:
                (self.path / part).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the study's folder {self.path}: {error.strerror}.") from None

    @contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        """Whether nobody else is working on it. The lock goes with its process, however that ends."""
        with (self.path / "claims" / key).open("a") as file:
            try:
                portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            except portalocker.AlreadyLocked:
                is_mine = False
            except portalocker.LockException:  # On a disk without locks, a run may be made twice, which does no harm.
                is_mine = True
            else:
                is_mine = True
            yield is_mine

    def read(self, part: str, key: str) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.path / part / f"{key}.json").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, part: str, key: str, facts: dict[str, Any], history: pd.DataFrame | None = None) -> None:
        """The history comes first, so that no row is without it."""
        if history is not None:
            with whole_file(self.path / "history" / f"{key}.csv.gz") as scratch:
                history.to_csv(scratch, compression={"method": "gzip", "compresslevel": 1}, float_format="%.10g")
        with whole_file(self.path / part / f"{key}.json") as scratch:
            scratch.write_text(json.dumps(facts) + "\n", encoding="utf-8")

    def forget(self, key: str) -> None:
        (self.path / "rows" / f"{key}.json").unlink(missing_ok=True)

    def keys(self) -> list[str]:
        return sorted(file.stem for file in (self.path / "rows").glob("[!.]*.json"))

    def history(self, key: str) -> pd.DataFrame | None:
        file = self.path / "history" / f"{key}.csv.gz"
        return pd.read_csv(file, index_col="step").fillna({"event": ""}) if file.exists() else None
