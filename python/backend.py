"""How pip builds the package: through `./x wheel`, which links a prebuilt DuckDB."""

import os
import pathlib
import shutil
import subprocess
import tempfile


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["bash", "x", "wheel", folder], check=True, env={**os.environ, "TIEBREAK_HAS_MATURIN": "1"})
        (wheel,) = pathlib.Path(folder).glob("*.whl")
        shutil.move(wheel, os.path.join(wheel_directory, wheel.name))
        return wheel.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["maturin", "sdist", "--out", folder], check=True)
        (archive,) = pathlib.Path(folder).iterdir()
        shutil.move(archive, os.path.join(sdist_directory, archive.name))
        return archive.name
