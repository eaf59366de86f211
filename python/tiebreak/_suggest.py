"""`suggest`: a first program for some files."""

import os

from . import _arguments, _native
from ._errors import mistake


def suggest(*files: str | os.PathLike[str], threads: int | None = None, memory_limit: int | str | None = None) -> str:
    """The text of a program with the rules that the files show. `build` takes it as it is."""
    if not files:
        raise mistake("there is no file to look at", 'write suggest("customers.csv")')
    native = _native.Session(_arguments.flags(threads=threads, memory_limit=memory_limit))
    try:
        return native.suggest([os.fspath(file) for file in files])
    finally:
        native.close()
