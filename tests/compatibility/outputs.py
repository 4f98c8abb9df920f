"""The fields of each output, found by running the program. `surface.py` has their form."""

import csv
import json
import socket
from urllib.parse import quote

import asyncssh
from prometheus_client.parser import text_string_to_metric_families

import celltally
from compatibility import traffic
from compatibility.command_line import invoke
from support import ga
from support.live import WITH_HTTP, Collector, RfPeer, ask_ga, eventually
from support.packets import pcap, udp
from support.requests import IMSI

SCENARIOS = {
    "monitoring": ["ues=4", "minutes=2"],
    "ran-volume": ["ues=1", "minutes=1", "sample=off"],
    "mbms": ["ues=2", "minutes=2", "compare=off"],
}
USAGE_KEYS = (
    "imsi,msisdn,subscriber,apn,node,charging_id,rat,rating_group,sdf,day,hour,service,"
    "chargeable_party,monitoring_type"
)
_PAGES = "/", "/healthz", "/readyz", "/metrics"


def fields(value, path=""):
    """The path of every member of a JSON value."""
    found = {}
    if isinstance(value, list):
        for item in value:
            found |= fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for name, member in value.items():
            found |= {f"{path}.{name}": None} | fields(member, f"{path}.{name}")
    return found


def _json(*arguments, **options):
    return fields(json.loads(invoke(*arguments, "--format", "json", **options)))


def _rows(*arguments, **options):
    return list(map(json.loads, invoke(*arguments, "--format", "jsonl", **options).splitlines()))


def of_the_collector(folder):
    """Routes, metrics and the operator's commands, on a collector that has some of everything."""
    key = asyncssh.generate_private_key("ssh-ed25519")
    key.write_private_key(folder / "key")
    with socket.socket() as unanswered:  # A destination that files wait for.
        unanswered.bind(("127.0.0.1", 0))
        destination = {
            "host": "127.0.0.1", "port": unanswered.getsockname()[1], "user": "billing",
            "key": folder / "key", "host_key": key.export_public_key().decode().strip(),
        }  # fmt: skip
        settings = [f"delivery.billing.{name}={value}" for name, value in destination.items()]
        collector = Collector(folder / "data", *settings, options=["--gy", *WITH_HTTP])
        try:
            with RfPeer(collector.rf) as peer:
                requests, packets = traffic.rf(), traffic.packets()
                for state in "published", "waiting", "open", "quarantined", "dropped":
                    for request in requests[state]:
                        peer.ask(request)
                ask_ga(collector.ga, *packets["published"], *packets["held"])
                invoke("flush", "--data", collector.data)
                return _routes(collector) | _metrics(collector) | _commands(collector)
        finally:
            collector.kill()


def _routes(collector):
    def get(path):
        status, text = collector.get(path)
        return json.loads(text) if status == 200 else None

    file = quote(get("/api/files")[0]["name"])
    queries = ["balance", "sessions", "files", "quarantine", "quarantine?id=1", "held", "usage"]
    queries += [f"trace?imsi={IMSI}", "records?file={file}&position=1", "status"]
    eventually(lambda: get("/api/status")["rates"])
    surface = {f"route /api/{q}": fields(get(f"/api/{q}".format(file=file))) for q in queries}
    status = surface["route /api/status"]  # Which alarms are raised depends on the moment.
    surface["route /api/status"] = {k: None for k in status if not k.startswith(".alarms.")}
    surface["route /api/trace with no subject"] = fields(json.loads(collector.get("/api/trace")[1]))
    surface["route pages"] = {path: str(collector.get(path)[0]) for path in _PAGES}
    return surface


def _metrics(collector):
    families = text_string_to_metric_families(collector.get("/metrics")[1])
    return {
        f"metric {sample.name}": {"type": family.type} | dict.fromkeys(sample.labels)
        for family in families
        for sample in family.samples
        if sample.name.startswith("celltally_")
    }


def _commands(collector):
    data = "--data", collector.data
    surface = {
        "output trace": _json("trace", *data, "--imsi", IMSI),
        "output quarantine show": _json("quarantine", "show", 1, *data),
        "output quarantine list": list(_rows("quarantine", "list", *data)[0]),
        "output quarantine held": list(_rows("quarantine", "held", *data)[0]),
        "output load --rf": _json("load", "--rf", collector.rf, "--sessions", 1, "--seed", 1),
        "output load --ga": _json("load", "--ga", collector.ga, "--sessions", 1, "--seed", 1),
        "output serve": [word.partition("=")[0] for word in collector.ready.split()],
    }
    invoke("quarantine", "drop", 1, *data)
    surface["output quarantine list --dropped"] = fields(
        _rows("quarantine", "list", "--dropped", *data)
    )
    for top in "out", "archive":  # So that there is a fault to show.
        for path in (collector.data / top).iterdir():
            path.write_bytes(b"damaged")
    return surface | {"output audit": _json("audit", *data, status=1)}


def of_the_toolbox(folder):
    """The simulator's files, and what the toolbox makes of them."""
    surface = {}
    for name, settings in SCENARIOS.items():
        out = folder / name
        invoke("simulate", name, "--out", out, *(f"--set={setting}" for setting in settings))
        truth = list(map(json.loads, (out / "truth.jsonl").read_text().splitlines()))
        surface |= {
            f"output simulate {name}": dict.fromkeys(sorted(p.name for p in out.iterdir())),
            f"output simulate {name} summary": fields(
                json.loads((out / "summary.json").read_text())
            ),
            f"output simulate {name} truth": fields(truth),
            f"output decode of {name}": fields(_rows("decode", out / "cdr")),
        }

    cdrs, damaged, capture = folder / "ran-volume" / "cdr", folder / "damaged", folder / "pcap"
    damaged.write_bytes(ga.record(1) + ga.record(2)[:-3])
    inner = udp("10.0.0.1", 9, "198.51.100.1", 53)
    tunnelled = b"\x30\xff" + len(inner).to_bytes(2) + b"\0\0\0\1" + inner
    capture.write_bytes(pcap([udp("192.0.2.7", 2152, "192.0.2.8", 2152, tunnelled)]))
    tables = {
        "decode": ["decode", cdrs],
        "decode --containers": ["decode", "--containers", cdrs],
        "usage": ["usage", cdrs],
        "usage --by": ["usage", "--by", USAGE_KEYS, cdrs],
        "correlate": ["correlate", cdrs],
        "verify": ["verify", damaged],
        "meter": ["meter", capture],
        "meter --filter": ["meter", capture, "--filter", "dns=permit out udp from any 53 to any"],
    }
    for name, arguments in tables.items():
        text = invoke(*arguments, "--format", "csv", status=int(name == "verify"))
        surface[f"output {name} columns"] = next(csv.reader(text.splitlines()))
    return surface | {"output read_table columns": celltally.read_table(cdrs).column_names}
