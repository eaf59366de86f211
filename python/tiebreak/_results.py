"""Results that are no tables. Each prints as the command does, and has the content of its JSON."""

from typing import Any


class Explanation(str):
    """The text of `tiebreak explain`, or of `--plan`. `data` has what `--format json` gives."""

    data: dict[str, Any]

    def __repr__(self) -> str:
        return str(self)


class Summary(dict[str, Any]):
    """What `tiebreak build --format json` gives. It prints as `tiebreak build` does."""

    _text: str

    def __repr__(self) -> str:
        return self._text
