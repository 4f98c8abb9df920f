"""What a run cost, from the messages sent, and how exact it was, from what was billed."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

from celltally.simulation.mbms import truth
from celltally.simulation.mbms.charges import Charge, in_records, in_requests
from celltally.simulation.mbms.model import Model
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.trial import Trial
from celltally.simulation.world import World, world


@dataclass(frozen=True)
class Measures:
    iu_messages: int
    iu_uplink_messages: int
    iu_octets: int
    sgsn_mean_messages: float  # A second, at the SGSN that has the most.
    sgsn_peak_messages: int
    sgsn_mean_ues: float  # That those messages name.
    sgsn_peak_ues: int
    radio_reports: int
    radio_peak_reports: int
    records: int
    received: int
    billed: int
    over_billed: int  # Octets, summed over the subscriptions that paid too much.
    under_billed: int
    wrongly_cut_off: int
    claimed_too_much: int  # Subscribers with a record flagged so.
    claimed_too_little: int
    errors: list[int]  # Billed less received, for each subscriber in each service.
    shares: list[float]  # The same as shares of what was received, in order.

    @property
    def is_exact(self) -> bool:
        return not self.over_billed and not self.under_billed

    def share(self, octets: int) -> float:
        """Of all that was received; or, if nothing was, of all that was billed."""
        return octets / (self.received or self.billed or 1)


def measure(run: World, settings: MbmsSettings) -> tuple[Model, Measures]:
    model = Model(run, settings)
    model.run()
    return model, judge(model, in_records(run.charging.records()))


def judge(model: Model, charges: Iterable[Charge]) -> Measures:
    """A finished run's charges against its truth, whichever clock it ran on."""
    stays = {imsi: device.stays for imsi, device in model.site.devices.items()}
    received = truth.received(stays)
    wrongly_cut_off = sum(stay.wrongly_cut_off for own in stays.values() for stay in own)

    billed: Counter[truth.Subscription] = Counter()
    too_much, too_little = set(), set()
    records = 0
    for charge in charges:
        records += 1
        billed[charge.imsi, charge.tmgi] += charge.octets
        if charge.is_excess:
            too_much.add(charge.imsi)
        if charge.is_low:
            too_little.add(charge.imsi)

    errors = [billed[key] - received[key] for key in {**received, **billed}]
    site, cores = model.site, model.cores
    return Measures(
        iu_messages=site.iu.meter.messages,
        iu_uplink_messages=site.iu_uplink.messages,
        iu_octets=site.iu.meter.octets,
        sgsn_mean_messages=max(core.messages.messages for core in cores) / model.length,
        sgsn_peak_messages=max(core.messages.peak for core in cores),
        sgsn_mean_ues=max(core.ues.messages for core in cores) / model.length,
        sgsn_peak_ues=max(core.ues.peak for core in cores),
        radio_reports=site.reports.messages,
        radio_peak_reports=site.reports.peak,
        records=records,
        received=received.total(),
        billed=billed.total(),
        over_billed=sum(error for error in errors if error > 0),
        under_billed=-sum(error for error in errors if error < 0),
        wrongly_cut_off=wrongly_cut_off,
        claimed_too_much=len(too_much),
        claimed_too_little=len(too_little),
        errors=errors,
        shares=sorted(billed[key] / octets - 1 for key, octets in received.items() if octets),
    )


def trial(seed: int, settings: MbmsSettings) -> Measures:
    """A scratch run, judged by the SGSNs' requests."""
    with world(seed, stage=Trial) as run:
        model = Model(run, settings)
        model.run()
    return judge(model, in_requests(cast(Trial, run).charging.requests))


class Trials:
    """Scratch runs from one seed. None is made twice."""

    def __init__(self, seed: int, settings: MbmsSettings, measures: Measures) -> None:
        self.seed = seed
        self._made = {settings: measures}

    def __call__(self, settings: MbmsSettings) -> Measures:
        if settings not in self._made:
            self._made[settings] = trial(self.seed, settings)
        return self._made[settings]
