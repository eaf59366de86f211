"""What `./x wheel`, pip and `./x install` leave must work with no checkout."""

import os
import pathlib
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it asks glibc's loader what it loads")


@pytest.fixture
def target(project):
    return pathlib.Path(os.environ.get("TIEBREAK_TARGET", project / "target"))


def run(*command, **keywords):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout


def assert_stands_alone(prefix, target):
    program = [prefix / "bin/tiebreak", "query", "datasets/customers/customers.rules", "cities", "--format", "csv"]
    done = subprocess.run(program, capture_output=True, text=True, env={"LD_DEBUG": "libs"})
    assert done.stdout == "name,city\nAcme,Lyon\nBirch,Oslo\nCobalt,Porto\nDune,Turin\n"
    loaded = [line for line in done.stderr.splitlines() if "calling init" in line]
    assert any(str(prefix) in line and "libduckdb" in line for line in loaded)
    assert not any(str(target) in line for line in loaded)
    return done.stderr


def test_the_wheel_needs_nothing_else(target, folder):
    (wheel,) = (target / "wheels").glob("*.whl")
    assert "-abi3-" in wheel.name
    assert {"tiebreak/py.typed", "tiebreak/_native.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    run(sys.executable, "-m", "venv", "clean")
    run("clean/bin/pip", "install", "--no-index", "--no-deps", wheel, env={})
    searched = assert_stands_alone(folder / "clean", target)
    assert str(target) not in searched


def test_pip_installs_the_checkout(project, target, folder):
    run(sys.executable, "-m", "venv", "clean")
    run("clean/bin/pip", "install", "--no-deps", project)
    assert_stands_alone(folder / "clean", target)


def test_the_installed_command_has_its_own_duckdb(project, target, folder):
    run(project / "x", "install", folder / "my prefix")
    assert_stands_alone(folder / "my prefix", target)


def test_the_stub_describes_the_native_module(folder):
    assert "Success" in run(sys.executable, "-m", "mypy.stubtest", "--ignore-disjoint-bases", "tiebreak._native")
