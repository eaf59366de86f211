import os
import pathlib
import shutil
import subprocess
import sys
import textwrap

import pytest

PROJECT = pathlib.Path(__file__).parents[2]


@pytest.fixture
def project():
    return PROJECT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a copy of the datasets."""
    shutil.copytree(PROJECT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder):
    """Runs the command that came with the wheel, and gives its output."""

    def run(*arguments):
        program = os.path.join(os.path.dirname(sys.executable), "tiebreak")
        return subprocess.run([program, *arguments], check=True, capture_output=True, text=True).stdout

    return run


@pytest.fixture
def script(folder):
    """Runs code in an interpreter of its own, which must end well."""

    def run(*pieces):
        code = "\n".join(map(textwrap.dedent, pieces))
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run
