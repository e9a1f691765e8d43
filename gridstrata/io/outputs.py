"""Every file that is written is checked here, before the work that fills it, and is written whole or not at all."""

import contextlib
import os
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from ..network.errors import InputError
from ..network.fields import check_flag
from .files import resolved


def checked_output(given: str | PathLike[str], overwrite: bool, inputs: Iterable[Path] = ()) -> Path:
    """Where the file will be, whatever the working folder is by then, and behind any link."""
    check_flag("overwrite", overwrite)
    path = resolved(given)
    try:
        if path.is_dir():
            raise InputError(f"{given} is a folder; give a file name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{given} is not an ordinary file, and will not be replaced.")
        if any(is_same_file(path, each) for each in inputs):
            raise InputError(f"{given} is an input of this run, and will not be overwritten.")
        if path.exists() and not overwrite:
            raise InputError(f"{given} already exists. Choose another name, or ask to overwrite it.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {given}: the folder {Path(given).parent} does not exist.")
        # Permissions do not tell of a read-only disk, or of what root may do. Trying does.
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {str(given)[:200]}: {error.strerror}.") from None
    return path


def is_same_file(first: Path, second: Path) -> bool:
    with contextlib.suppress(OSError):
        return first.samefile(second)
    return False


@contextlib.contextmanager
def whole_file(path: Path, suffix: str = "") -> Iterator[Path]:
    """Give a scratch path to write to, which becomes `path` only if the block succeeds.

    A file that is replaced keeps its permissions, and its new content is never open to more people than the old was.
    """
    scratch = path.with_name(f".gridstrata-{secrets.token_hex(4)}{suffix}")
    try:
        before = path.stat() if path.exists() else None
        if before is not None:
            scratch.touch(0o600)
        yield scratch
        if before is not None:
            with contextlib.suppress(OSError):
                os.chown(scratch, -1, before.st_gid)
                os.chown(scratch, before.st_uid, -1)
            scratch.chmod(stat.S_IMODE(before.st_mode))
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
