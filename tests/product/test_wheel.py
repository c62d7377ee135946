"""The wheel holds all that the checkout does, and runs away from it."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.labs import Daemon
from tests.support.packages import need_package

ROOT = Path(__file__).parents[2]


def test_the_wheel_is_whole_and_runs_the_demo(tmp_path, monkeypatch):
    need_package("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    source = (file for file in (ROOT / "thermodaq").rglob("*") if file.is_file())
    assert {f.relative_to(ROOT).as_posix() for f in source if "__pycache__" not in f.parts} <= names
    assert any(name.endswith("licenses/LICENSE") for name in names)

    monkeypatch.chdir(tmp_path)
    env = {"PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import thermodaq; print(thermodaq.__file__)"]
    assert subprocess.check_output(where, env=os.environ | env, text=True).startswith(str(tmp_path))
    arguments = ["demo", "--data", tmp_path / "data", "--listen", "127.0.0.1:0"]
    with Daemon(tmp_path, env=env, arguments=arguments) as lab:
        assert lab.wait_rows("viscosity", 1).columns["viscosity"].valid.all()
        assert lab.stop() == 0
