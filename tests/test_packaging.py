import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from functools import partial

import pytest

from celltally.wire import ber
from support.checkers import ROOT
from support.live import run


def test_version_tells_which_kernel_runs():
    assert ("(kernel: compiled)" in run("--version").stdout) == ber.__file__.endswith(".so")


def test_the_reference_pages_are_up_to_date():
    done = subprocess.run(
        [sys.executable, ROOT / "tools/reference.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def call(*command, cwd, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(folder, what, **variables):
    """Into a new environment. It borrows the libraries of this one, to save their download."""
    venv.create(folder / "venv")
    (packages,) = folder.glob("venv/lib/*/site-packages")
    pip = (sys.executable, "-m", "pip", "--python", "venv/bin/python")
    call(*pip, "install", "-q", "--no-deps", what, cwd=folder, **variables)
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = "import celltally; print(celltally.__file__)"
    assert call("venv/bin/python", "-c", where, cwd=folder).startswith(str(packages))
    return partial(call, "venv/bin/celltally", cwd=folder)


@pytest.mark.slow
def test_a_git_url_installs_and_runs_with_no_compiler(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    )
    git = partial(call, "git", "-c", "user.name=test", "-c", "user.email=t@example.org", cwd=source)
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "test")
    celltally = install(tmp_path, f"git+{source.as_uri()}", CC="false")
    assert "(kernel: uncompiled)" in celltally("--version")
    assert "Every octet was billed exactly once" in celltally("demo")


@pytest.mark.slow
def test_the_wheel_installs_and_runs(tmp_path):
    wheels = list(ROOT.glob(".venv/wheels/*.whl"))
    if not wheels:
        pytest.skip("needs the wheel that `make install` builds")
    celltally = install(tmp_path, wheels[0])
    assert ("(kernel: compiled)" in celltally("--version")) != wheels[0].name.endswith("-any.whl")
    assert "Every octet was billed exactly once" in celltally("demo")
