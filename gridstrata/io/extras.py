"""Calling other tools' readers, which are optional, talkative, and raise all kinds of errors."""

import logging
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from ..network.errors import InputError
from .assembly import not_read

# The newest versions that are tested. pyproject.toml has the same bounds.
TESTED = {"pandapower": (3, 5), "PyPSA": (1, 4)}


def minor_version(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,6}", version)[:2]))


def heard_of(tool: str, version: str, unknown: Sequence[str], own: Collection[str] | None = None) -> list[str]:
    """Notes on the tool's version and on what is unknown. What is the tool's own may change the answer, and is refused.

    Without `own`, nothing tells a newer version's attributes from a user's columns, so all count as the tool's.
    """
    is_newer, tested = minor_version(version) > TESTED[tool], ".".join(map(str, TESTED[tool]))
    if refused := [name for name in unknown if (is_newer if own is None else name in own)]:
        raise InputError(
            f"The network sets {', '.join(name[:60] for name in refused[:10])}, which may change its solution in "
            f"{tool} {version[:20]} and is not known here. {tool} is tested up to {tested}."
        )
    newer = f"{tool} {version[:20]} is newer than {tested}, the last that is tested. Check the result against its own."
    return [newer] * is_newer + not_read(unknown)


def needs_extra(extra: str, subject: str) -> InputError:
    return InputError(f'{subject} need the "{extra}" extra: pip install ".[{extra}]" in the checkout.')


@contextmanager
def quiet(failure: str, quotes: bool = True) -> Iterator[None]:
    """What a tool says of a network is quoted. What it says of a broken file is about its own insides."""
    loggers = {
        logger: logger.level for logger in map(logging.getLogger, ("pandapower", "pypsa", "powsybl", "pypowsybl"))
    }
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure}: {str(error)[:300]}" if quotes else failure) from None
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
