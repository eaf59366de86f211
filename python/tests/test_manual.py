"""Runs the `pycon` blocks of the README and the manual. A block whose info string has a second word is a file."""

import doctest
import pathlib

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_prints_what_it_shows(page, project, folder):
    examples = []
    for block in (project / page).read_text().split("\n```")[1::2]:
        info, body = block.split("\n", 1)
        if " " in info:
            pathlib.Path(info.split(" ")[1]).write_text(body + "\n")
        elif info == "pycon":
            examples.append(body)
    test = doctest.DocTestParser().get_doctest("\n\n".join(examples), {}, page, page, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 0) == (0, True)
