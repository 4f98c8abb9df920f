"""One bearer's messages, from attach to detach, for a diagram."""

from dataclasses import replace

from celltally.ran.network.carriers import Usage
from celltally.ran.network.node import Channel, Node, Send
from celltally.simulation.network import Arrow
from celltally.simulation.ran_volume.device import Device, Script
from celltally.simulation.ran_volume.run import Scripts
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.wiring import Wiring
from celltally.simulation.trial import Trial
from celltally.simulation.world import world
from celltally.wire import avps, diameter, gtpv2, ran_avps, s1ap, x2ap

_REQUESTS = {
    diameter.EVENT: "event",
    diameter.START: "start",
    diameter.INTERIM: "interim",
    diameter.STOP: "stop",
}
_MARK = "\N{BLACK CIRCLE} "
COLLECTOR = "collector"


def one_bearer(seed: int, settings: RanSettings) -> list[Arrow]:
    """GTP-C responses are left out. A message with a report in it is marked."""
    arrows: list[Arrow] = []

    def note(node: Node, send: Send) -> None:
        name, has_report = _describe(send)
        if not (name.endswith(" Response") and not has_report):
            target = wiring.hosts[send.to].name if send.to else COLLECTOR
            arrows.append(Arrow(node.now, node.name, target, _MARK * has_report + name))

    def life() -> Script:
        for act in (device.attach, device.exchange):
            yield from act()
        yield 10
        yield from device.hand_over_x2(wiring.cells[1])
        yield from device.exchange()
        yield 10
        yield from device.release()
        yield 10
        yield from device.detach()

    with world(seed, stage=Trial) as scratch:
        wiring = Wiring(scratch, replace(settings, ues=1, loss=0), note)
        device = Device(wiring, 1, cell=wiring.cells[0])
        scripts = Scripts(scratch.clock)
        scripts.start(life())
        scripts.finish()
    return arrows


def _describe(send: Send) -> tuple[str, bool]:
    match send.channel:
        case Channel.S1AP | Channel.X2AP:
            message = (s1ap if send.channel is Channel.S1AP else x2ap).decode(send.octets)
            return message.name, bool(message.usage or message.records)
        case Channel.S1U_REPORT:
            return "G-PDU", True
        case Channel.RF | Channel.OWN_CDF:
            return _describe_request(send)
    request = gtpv2.decode(send.octets)
    usage = Usage.from_gtp(request, for_pgw=True) + Usage.from_gtp(request, for_pgw=False)
    name = gtpv2.MessageType(request.type).name.replace("_", " ").title()
    return name.removesuffix(" Request"), bool(usage)


def _describe_request(send: Send) -> tuple[str, bool]:
    if send.channel is Channel.OWN_CDF:
        return "eNB-CDR over Ga", True
    top = diameter.Message(send.octets).avps
    [service] = top.groups(avps.SERVICE_INFORMATION)
    has_report = bool(service.get(ran_avps.ENB_INFORMATION)) or any(
        group.get(avps.RAN_SECONDARY_RAT_USAGE_REPORT)
        for group in service.groups(avps.PS_INFORMATION)
    )
    return f"ACR {_REQUESTS[top.number(avps.ACCOUNTING_RECORD_TYPE)]}", has_report
