"""A real collector that takes files from a folder."""

import asyncio
import signal
import threading

from celltally.collector.daemon import folders, lifecycle
from celltally.collector.intake.folder.inbox import Files
from support import ga, requests
from support.cdr_files import standard
from support.checkers import records_in
from support.live import WITH_HTTP, RfPeer, eventually, run


def test_files_are_billed_once_across_kills_while_rf_is_answered(serve, tmp_path):
    folder = tmp_path / "in"
    collector = serve(f"collect.msc.folder={folder}", "collect.msc.settle=100ms", options=WITH_HTTP)
    eventually(lambda: collector.metric('alarm{name="collect msc"}'))
    assert "cannot be used: No such file or directory" in collector.log.read_text()
    folder.mkdir()
    eventually(lambda: not collector.metric('alarm{name="collect msc"}'))

    records = [ga.record(n % 5000) for n in range(8000)]
    (folder / "big").write_bytes(standard(records))
    eventually(lambda: collector.metric('answers_total{interface="folder",result="0"}'), pause=0.01)
    with RfPeer(collector.rf) as peer:
        assert requests.result(peer.ask(requests.sgw(requests.START, 0))) == 2001
    collector.kill()
    collector.start()
    eventually(lambda: not (folder / "big").exists())
    (folder / "later").write_bytes(standard(records[:10], sequence=4))
    eventually(lambda: collector.metric('missing_files{folder="msc"}') == 2)
    assert collector.metric('collected_files_total{folder="msc"}') >= 1
    collector.stop()
    assert "collect msc: files 2-3 of 192.0.2.1 did not come" in collector.log.read_text()
    assert records_in(collector.out) == records and collector.is_balanced()


def test_sighup_adds_a_folder_but_never_the_output(serve, tmp_path):
    config = tmp_path / "celltally.yaml"
    config.write_text("")
    collector = serve(options=("-c", config))
    config.write_text(f"data: {collector.data}\ncollect: {{msc: {{folder: {collector.out}}}}}")
    assert "overlaps the collector's own output" in run("config", "check", config, status=2).stderr
    collector.process.send_signal(signal.SIGHUP)
    eventually(lambda: "overlaps the collector's own output" in collector.log.read_text())
    (tmp_path / "in").mkdir()
    (tmp_path / "in/file").write_bytes(ga.record(1))
    config.write_text("collect: {msc: {folder: in, settle: 0.1s}}")
    collector.process.send_signal(signal.SIGHUP)
    eventually(lambda: not (tmp_path / "in/file").exists())
    collector.stop()
    assert records_in(collector.out) == [ga.record(1)]


def test_a_folder_that_hangs_raises_its_alarm_and_does_not_hold_up_the_stop(
    offline, tmp_path, monkeypatch
):
    released = threading.Event()
    monkeypatch.setattr(Files, "names", lambda *_: released.wait(60) and [])
    monkeypatch.setattr(folders, "OVERDUE_AFTER", 0.1)
    monkeypatch.setattr(folders, "_LAST_STEP", 0.1)
    listeners = [f"{name}.listen=off" for name in ("rf", "ga", "http")]
    ledger = offline(f"collect.msc.folder={tmp_path / 'in'}", *listeners)

    async def serve_until_the_alarm():
        async with asyncio.timeout(30), lifecycle.running(ledger.ledger) as daemon:
            while not (problem := daemon.status.raised().get("collect msc")):
                await asyncio.sleep(0.02)
        return problem

    try:
        assert "has not got on" in asyncio.run(serve_until_the_alarm())
    finally:
        released.set()
