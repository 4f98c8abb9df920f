"""Runs a scenario, and writes its folder: CDR files, truth, summary, report and capture."""

import json
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

from celltally import __version__
from celltally.errors import UsageError
from celltally.simulation import scenario
from celltally.simulation.recording import Recording
from celltally.simulation.scenario import Result, ScenarioSettings
from celltally.simulation.world import Stage, World, world

CDRS, TRUTH, SUMMARY = "cdr", "truth.jsonl", "summary.json"
REPORT, CAPTURE = "report.html", "signalling.pcap"
_FORMAT_VERSION = 1
_REPEATABLE = "The same seed and settings give the same bytes."
_IN_REAL_TIME = "Each node ran as a process of its own, in real time."


def simulate(
    name: str,
    settings: ScenarioSettings,
    seed: int,
    out: Path,
    recording: Recording | None = None,
    stage: Stage = World,
) -> Result:
    """An earlier run's outputs are replaced, once this one's are complete."""
    earlier = _earlier_outputs(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
        staging = tempfile.TemporaryDirectory(prefix=".celltally-", dir=out)
    except OSError as error:
        cause = f"cannot be used as a folder: {error.strerror}"
        raise UsageError(str(out), cause, "give another --out") from None
    with staging as folder:
        made = Path(folder)
        run_id = zlib.crc32(f"{name} {seed} {settings}".encode())
        with world(seed, capture=made / CAPTURE, run_id=run_id, within=made, stage=stage) as run:
            run.charging.recording = recording
            result = scenario.named(name).run(run, settings)
            _write(made, run, result, {"scenario": name, "seed": seed}, settings)
        for path in earlier:
            path.unlink(missing_ok=True)
        (out / CDRS).mkdir(exist_ok=True)
        for path in sorted(made.rglob("*")):
            if path.is_file():
                shutil.move(path, out / path.relative_to(made))
    return result


def _write(
    folder: Path, run: World, result: Result, identity: dict[str, Any], settings: ScenarioSettings
) -> None:
    with (folder / TRUTH).open("w") as truth:
        truth.writelines(json.dumps(row) + "\n" for row in result.truth)
    meters, chosen = run.network.meters, settings.chosen()
    summary = {
        "version": _FORMAT_VERSION,
        **identity,
        "settings": chosen,
        "messages": {interface: meter.messages for interface, meter in meters.items()},
        "octets": {interface: meter.octets for interface, meter in meters.items()},
        "lost": {interface: meter.lost for interface, meter in meters.items()},
        "restarts": run.network.restarts,
        "uncaptured": run.network.uncaptured,
        "files": sorted(path.name for path in run.charging.folder.iterdir()),
        **result.summary,
        **run.summary(),
    }
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2, default=str) + "\n")

    report = result.report
    report.heading("This run")
    report.text(f"Made by celltally {__version__}. {_IN_REAL_TIME if run.is_real else _REPEATABLE}")
    report.table(("Setting", "Value"), [(k, str(v)) for k, v in (identity | chosen).items()])
    if run.network.uncaptured:
        report.text(f"The capture was full before the last {run.network.uncaptured:,} messages.")
    (folder / REPORT).write_text(report.html(), "utf-8")
    shutil.copytree(run.charging.folder, folder / CDRS, copy_function=shutil.move)


def _earlier_outputs(out: Path) -> list[Path]:
    """Only what a simulation made is ever replaced: real CDRs may lie in a folder of this name."""
    names = [TRUTH, SUMMARY, REPORT, CAPTURE]
    found = [path for name in names if (path := out / name).exists()]
    if (out / CDRS).is_dir():
        found += (out / CDRS).iterdir()
    try:
        listed = json.loads((out / SUMMARY).read_bytes())["files"]
        ours = {out / name for name in names} | {out / CDRS / name for name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        ours = set()
    for path in found:
        if path not in ours:
            raise UsageError(str(path), "no simulation made this", "move it, or give another --out")
    return found
