"""`send`: Diameter as people share it, and a capture's restarts."""

from celltally.wire.pcap_writer import CaptureWriter, Tcp
from compatibility.command_line import invoke
from support.checkers import CORPUS, needs_corpus, values_in, volumes
from support.live import eventually
from support.requests import INTERIM, START, STOP, base, ietf, sgw, traffic

REQUESTS = [sgw(START, 0), sgw(STOP, 1, traffic(100, 200))]


def test_hex_text_in_its_usual_forms_is_billed_once(collector, tmp_path):
    forms = [
        "\n".join(request.hex(" ") for request in REQUESTS),
        "\ufeff# two requests\r\n" + b"".join(REQUESTS).hex().upper() + "\r\n",
        ", ".join(f"0x{octet:02x}" for octet in b"".join(REQUESTS)),
    ]
    for text in forms:
        (tmp_path / "hex").write_text(text)
        assert "2 x 2001" in invoke("send", tmp_path / "hex", "--rf", collector.rf)
    (tmp_path / "hex").write_text("01 00 0z")
    assert "none" in invoke("send", tmp_path / "hex", "--rf", collector.rf, status=1)
    collector.stop()
    assert list(map(volumes, values_in(collector.out))) == [[(100, 200)]]


def causes(collector, count):
    def filed():
        invoke("flush", "--data", collector.data)
        return len(records := values_in(collector.out)) >= count and records

    return sorted(str(record["causeForRecClosing"]) for record in eventually(filed, pause=0.3))


def test_a_restart_that_only_a_later_capture_shows_closes_the_old_session(collector, tmp_path):
    captures = {
        "1.pcap": [base(257, ietf(278, 100)), sgw(INTERIM, 1, traffic(1, 2))],
        "2.pcap": [base(257, ietf(278, 101))],
    }
    for name, messages in captures.items():
        with open(tmp_path / name, "wb") as file:
            writer = CaptureWriter(file.write)
            for message in messages:
                writer.add(0, Tcp(3868), b"\1\1\1\1", b"\2\2\2\2", message)
    sent = invoke("send", *(tmp_path / name for name in captures), "--rf", collector.rf)
    assert sent == "1 request answered: 1 x 2001\n"
    assert causes(collector, 1) == ["4"]  # abnormalRelease


@needs_corpus
def test_open5gs_sessions_that_were_open_at_a_restart_are_closed(serve):
    collector = serve(options=["--gy"])
    for _ in range(2):
        invoke("send", CORPUS / "live" / "open5gs-smf-restart.pcap", "--rf", collector.rf)
    assert causes(collector, 4) == ["0", "0", "4", "4"]
