"""The `tiebreak` command."""

import sys

from . import _native


def main() -> None:
    _native.main(["tiebreak", *sys.argv[1:]])


if __name__ == "__main__":
    main()
