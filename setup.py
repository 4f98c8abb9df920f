"""Compiles the kernel with mypyc. The same files run uncompiled where that cannot be done."""

import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext

MARK = b"# Kernel:"  # How a module that is to be compiled begins.
C_SOURCES = Path("build/c")
OBJECTS = Path("build/objects")  # Each is named by a digest of all that it was made from.


def say(step: str) -> None:
    print(f"kernel: {step}", file=sys.stderr, flush=True)


def can_compile() -> bool:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    include = "-I" + sysconfig.get_path("include")
    with tempfile.TemporaryDirectory() as folder:
        command = [*compiler.split(), include, "-xc", "-c", "-", "-o", f"{folder}/probe.o"]
        try:
            subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return False
    return True


def kernel() -> list:
    if os.environ.get("CELLTALLY_UNCOMPILED"):
        say("left uncompiled, since CELLTALLY_UNCOMPILED is set")
        return []
    if not can_compile():
        say("left uncompiled, which is slower: it needs a C compiler and Python's headers")
        return []
    from mypyc.build import mypycify

    paths = sorted(str(p) for p in Path("src").rglob("*.py") if p.read_bytes().startswith(MARK))
    say(f"translating {len(paths)} modules to C")
    extensions = mypycify(
        ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", *paths],
        opt_level="2",
        debug_level="0",
        group_name="celltally.kernel",
        multi_file=True,
        target_dir=str(C_SOURCES),
    )
    for extension in extensions:
        extension.include_dirs.append(str(C_SOURCES / "celltally"))  # The group's headers.
        # So that the kernel calls its own functions directly.
        extension.extra_compile_args += ["-fno-semantic-interposition", "-fno-plt"]
    return extensions


class ParallelBuild(build_ext):
    """Compiles the C files on every core, but none that an earlier build has compiled."""

    def build_extensions(self) -> None:
        objects = {e.name: {s: self._object(e, s) for s in e.sources} for e in self.extensions}
        missing = [
            (extension, source, target)
            for extension in self.extensions
            for source, target in objects[extension.name].items()
            if not target.exists()
        ]
        missing.sort(key=lambda job: -os.path.getsize(job[1]))  # So that no core ends up alone.
        OBJECTS.mkdir(parents=True, exist_ok=True)
        say(f"compiling {len(missing)} C files" if missing else "unchanged since the last build")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for count, _ in enumerate(pool.map(lambda job: self._compile(*job), missing), 1):
                if count % 10 == 0:
                    say(f"compiled {count} of {len(missing)}")

        used = {target for targets in objects.values() for target in targets.values()}
        for stale in set(OBJECTS.iterdir()) - used:
            stale.unlink()
        for extension in self.extensions:
            extension.extra_objects = [str(target) for target in objects[extension.name].values()]
            extension.sources = []
        super().build_extensions()

    def _object(self, extension, source: str) -> Path:
        tools = (sys.version, version("mypy"), self.compiler.compiler_so)
        digest = hashlib.sha256(repr((tools, extension.extra_compile_args)).encode())
        for path in (Path(source), *sorted(C_SOURCES.rglob("*.h"))):
            digest.update(path.read_bytes())
        return OBJECTS / f"{digest.hexdigest()}.o"

    def _compile(self, extension, source: str, target: Path) -> None:
        with tempfile.TemporaryDirectory(dir=OBJECTS.parent) as folder:
            (made,) = self.compiler.compile(
                [source],
                output_dir=folder,
                include_dirs=extension.include_dirs,
                extra_postargs=extension.extra_compile_args,
            )
            os.replace(made, target)


# A build folder that was used before could pass an old kernel, or a deleted module, into the wheel.
with tempfile.TemporaryDirectory() as build:
    setup(
        ext_modules=kernel(),
        cmdclass={"build_ext": ParallelBuild},
        options={"build": {"build_base": build}},
    )
