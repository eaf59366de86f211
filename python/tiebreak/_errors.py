"""What goes wrong, and what is only doubtful."""

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class Error(Exception):
    """A mistake in a program, its inputs or a call. The message names the place and the cause."""

    __module__ = "tiebreak"


class Timeout(Error):
    """The timeout left some of a result open. `table` is what the call would have returned."""

    __module__ = "tiebreak"

    def __init__(self, message: str, table: Any = None) -> None:
        super().__init__(message)
        self.table = table


class Warning(UserWarning):
    """Something was read in a doubtful way, or a result may mislead."""

    __module__ = "tiebreak"


def mistake(message: str, remedy: str) -> Error:
    """An error in the form that the engine's have."""
    return Error(f"error: {message}\n  = help: {remedy}")


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, Warning, stacklevel=level)
