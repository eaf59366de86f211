"""Trustworthy answers from data that contradicts itself."""

from . import _native
from ._errors import Error, Timeout, Warning
from ._results import Explanation, Summary
from ._session import Session, build
from ._suggest import suggest

__all__ = ["Error", "Explanation", "Session", "Summary", "Timeout", "Warning", "build", "suggest"]
__version__: str = _native.version
