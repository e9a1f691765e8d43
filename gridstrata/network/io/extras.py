"""Calling other tools' readers, which are optional, talkative, and raise all kinds of errors."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError


def needs_extra(extra: str, subject: str) -> InputError:
    return InputError(f'{subject} need the "{extra}" extra: pip install ".[{extra}]" in the checkout.')


@contextmanager
def quiet(failure: str) -> Iterator[None]:
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("pandapower", "pypsa"))}
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure}: {type(error).__name__}: {str(error)[:300]}") from None
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
