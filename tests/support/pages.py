"""Follows a page of the manual as its reader would, and compares what each command prints.

A page's `console` blocks hold commands, after `$ `, and under each its standard output, in which a
line `...` stands for any lines. `celltally serve` is left running until the page ends. It listens
on free ports, which take the place of those on the page.
"""

import re
import shlex
import subprocess
from contextlib import ExitStack, chdir

from support.live import CELLTALLY, WITH_HTTP, Collector

READERS_FOLDER = "/home/you/tutorial"
_PRELUDE = f'celltally() {{ {shlex.join(CELLTALLY)} "$@"; }}\n'
_ADDRESS = re.compile(r"127\.0\.0\.1:\d+")
# What the clock decides: a file's closing time, and a date that starts a line.
_CLOCK = re.compile(r"(?m)\d{8}_-_\d{4}|^\d{4}-\d\d-\d\dT[\d:]{8}")


def steps(text):
    """Each (command, what the page shows under it)."""
    blocks = re.findall(r"(?ms)^```console\n(.*?)^```", text)
    return [step for block in blocks for step in re.findall(r"\$ (.*)\n((?:(?!\$ ).*\n)*)", block)]


def shows(shown, printed):
    lines = _CLOCK.sub("NOW", shown).rstrip().splitlines()
    pattern = "".join(r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in lines)
    printed = _CLOCK.sub("NOW", printed).rstrip()
    return re.fullmatch(pattern, printed and printed + "\n") is not None


def follow(text, folder):
    """Run the page's commands in the folder, and return them."""
    addresses = {}

    def here(words):
        words = _ADDRESS.sub(lambda address: addresses[address[0]], words)
        return words.replace(READERS_FOLDER, str(folder))

    with chdir(folder), ExitStack() as running:
        for command, shown in steps(text):
            if command.startswith("celltally serve "):
                options = shlex.split(command, comments=True)[2:]
                collector = Collector(folder / "collector", options=(*options, *WITH_HTTP))
                running.callback(collector.stop)
                printed = collector.ready
                addresses |= zip(_ADDRESS.findall(shown), _ADDRESS.findall(printed), strict=True)
            else:
                printed = _run(here(command))
            assert shows(here(shown), printed), f"$ {command}\n{printed}\nThe page has:\n{shown}"
    return [command for command, _ in steps(text)]


def _run(command):
    """The output of a command line, whose first command must succeed, or be cut off by `head`."""
    script = f'{_PRELUDE}{command}\nexit "${{PIPESTATUS[0]}}"'
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 or "| head" in command, f"$ {command}\n{done.stderr}"
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout
