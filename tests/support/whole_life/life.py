"""One seeded life: traffic, an operator's every command, and faults at any durable step.

The ledger, the intakes, the outputs, recovery and the audit are the production code. Billing must
get no charge twice. It must get each acknowledged one, unless the operator dropped it or a recovery
said that it was lost: it came after the backup, and had not left.
"""

import tempfile
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from random import Random
from unittest import mock

from celltally.charging.ga.sending import GaSending
from celltally.collector.core import Collector, Parcel
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on, packets
from celltally.collector.intake.folder import standing
from celltally.collector.intake.folder.steps import STRETCH
from celltally.collector.intake.ga import packets_of
from celltally.collector.ledger import deliveries, files, meta, quarantine
from celltally.collector.operations import move_to_postgres
from celltally.collector.operations.audit import audit
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.collector.outputs.receipts import Receipts
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import StorageError
from celltally.senders.ga_outbox import in_packets
from celltally.settings import configuration
from celltally.wire.cdr_file import Closure
from celltally.wire.gtp_prime import Command
from support.offline import check_open_totals
from support.requests import T0
from support.whole_life import smf
from support.whole_life.billing import Billing
from support.whole_life.delivering import NAME, Delivering
from support.whole_life.folding import as_a_new_process
from support.whole_life.machine import Disk, Machine, MemoryStore, MigrationTarget, in_format_1
from support.whole_life.network import Network, charges_in
from support.witness import elements, volumes

DAY = 86400
OUTPUTS = {
    "files": "output.cgf=off",
    "jsonl": "output.jsonl=feed.jsonl",
    "callback": "output.callback=support.whole_life.billing:take",
    "cgf": "output.cgf=192.0.2.7:3386",
}
# How often each step is taken. Those of the first group are all that the first release lives by.
EVERYDAY = {
    "traffic": 30, "publish": 14, "flush": 4, "backup": 4, "replay": 2, "release": 2, "drop": 1,
    "change_settings": 2,
}  # fmt: skip
STEPS = EVERYDAY | {
    "restore": 3, "roll_back": 1, "lose_store": 1, "migrate": 1, "prune": 2, "change_output": 2,
    "jump_clock": 1, "hang_destination": 2, "deliver_file": 8,
}  # fmt: skip

_LENGTH = 120  # Steps.
_RISKS = (0, 0.1, 0.25, 0.4, 0.4)  # Of a fault at each durable step. Each step has one of them.
_REPEATED = ("publish", "flush", "backup")  # After a fault, as the collector or the operator would.
_TRIES = 16
_MOST_FAILURES = 20
_RISK_AT_START = 0.1


@cache
def _empty_store():
    LEDGER.upgrade(store := MemoryStore(None))
    return store.image()


class Life:
    def __init__(self, seed, data, say):
        self.counts = Counter(lives=1)
        self._chance = chance = Random(seed)
        self._data, self._say = data, say
        self._machine = Machine(chance, self.counts)
        folders = [data, data / "out", data / "archive", data / "in"]
        self._disk = Disk(folders, chance, self._machine.step)
        self._network, self._billing = Network(chance), Billing()
        self._files = Delivering(data / "in", self._disk, chance, self._network.new_charge)
        self._feed = data / "feed.jsonl"
        self._now = T0
        self._owed = set()  # Acknowledged, and not since declared lost or dropped.
        self._backups = []  # Each image, with what was owed then.
        self._is_first_release = chance.random() < 0.3
        self._output = "files" if self._is_first_release else chance.choice([*OUTPUTS])
        self._store = self._new_store()
        self.change_settings()

    def play(self):
        upgrade_at = self._chance.randrange(10, 50) if self._is_first_release else -1
        for number in range(_LENGTH):
            steps = EVERYDAY if self._is_first_release else STEPS
            [step] = self._chance.choices([*steps], steps.values())
            step = "upgrade" if number == upgrade_at else step
            self._say(number, step, self._output)
            self.counts[f"step: {step}"] += 1
            self._now += self._chance.randrange(1, 120)
            self._machine.risk = self._chance.choice(_RISKS)
            for _ in range(_TRIES if step in _REPEATED else 1):
                if self._try(getattr(self, step)):
                    break
        self._wind_up()

    # The collector's own work.

    def traffic(self):
        network = self._network
        for _ in range(self._chance.randint(0, 3)):
            is_5g = not self._is_first_release and self._chance.random() < 0.35
            (network.smf if is_5g else network).use(self._now)
        self._chance.choice([network.transfer, network.resolve, lambda: None])()
        self._send()

    def deliver_file(self):
        self._files.deliver()
        self._machine.risk /= 3  # A file takes many steps, and the last must be reached too.
        self._take_files()

    def publish(self, flush=None):
        self._collector.tick(self._now)
        self._collector.publish(self._now, flush)
        if self._output == "cgf":
            self._forward()

    def flush(self):
        self.publish(Closure.MANUAL)

    def hang_destination(self):
        self._billing.is_hung = not self._billing.is_hung

    def prune(self):
        """Days pass, and retention removes the files that billing has taken."""
        self._settle_ga()
        self._files.forget()
        if self._chance.random() < 0.5 or self._files.has_waited:
            self._settle_files()
        self._files.has_waited = self._files.is_busy()
        self._now += self._chance.choice([2, 2, 9]) * DAY
        self.publish()
        for file in deliveries.older_than(
            self._store, self._now - self._settings.retention.archive
        ):
            out, copy = (self._data / top / file.stream / file.name for top in ("out", "archive"))
            is_last = file.sequence + 1 == files.next_sequence(self._store, file.stream)
            if not self._disk.exists(out) and not is_last:
                files.mark_removed(self._store, [file], self._now)
                Receipts(self._store, self._settings, self._disk).write()
                self._disk.remove(copy)

    def jump_clock(self):
        self._settle_ga()
        self._settle_files()
        self._files.forget()
        jump = self._chance.choice([365 * DAY, -2 * DAY])
        self._now += jump
        try:
            self._send()
            self.publish()
        finally:
            self._now -= jump

    # The operator's commands.

    def change_settings(self):
        pick = self._chance.choice
        self._choices = [
            f"gy.enabled={pick(['on', 'on', 'off'])}",
            f"collect.{NAME}.folder={self._files.folder}",
            f"collect.{NAME}.settle=0s",
            f"files.record_limit={pick([1, 2, 5])}",
            f"files.streams.packet={pick(['off', 'off', 'packet'])}",
            f"records.container_limit={pick([1, 2, 8])}",
            f"records.time_limit={pick(['10m', '24h'])}",
            f"retention.archive={pick(['1d', '90d'])}",
        ]
        self._start()

    def change_output(self):
        """A feed gives each record at least once, so it is left only when it has had them all."""
        if self._output in ("jsonl", "callback"):
            self.publish()
        self._output = self._chance.choice([*OUTPUTS])
        self._start()

    def replay(self):
        """A plain replay, by an operator who checks nothing."""
        kept = quarantine.kept(self._store)
        ids = [item.id for item in kept if item.kind not in quarantine.MAY_BE_BILLED]
        self._collector.ledger.replay(ids, self._now)

    def drop(self):
        if items := list(quarantine.kept(self._store)):
            self._drop(self._chance.choice(items))

    def release(self):
        """Held packets are released unless the other CGF has them, whatever we have billed."""
        for _, _, transfer in list(packets.held(self._store)):
            is_elsewhere = charges_in(transfer.message.raw) & self._network.billed_elsewhere
            with self._collector.ledger.batch(self._now) as batch:
                command = Command.CANCEL if is_elsewhere else Command.RELEASE
                packets_of(batch).decide([transfer.digest], command)

    def backup(self):
        self._collector.publish(self._now)  # As the command does, it writes all receipts.
        image = in_format_1(self._store) if self._is_first_release else self._store.image()
        self._backups.append((image, set(self._owed)))

    def restore(self, restored=True):
        """From any backup, even one from a past that an earlier restore has left."""
        if self._backups:
            image, owed = self._chance.choice(self._backups[-4:])
            self._go_back(MemoryStore(self._machine, image), owed, restored)

    def roll_back(self):
        """As `pg_restore` does: nobody tells the collector."""
        self.restore(restored=False)

    def lose_store(self):
        before = meta.ledger_id(self._store)
        self._go_back(self._new_store(), set(), restored=True)
        if meta.ledger_id(self._store) != before:  # Nothing had left, so this is another ledger.
            self._backups.clear()

    def migrate(self):
        if in_packets(self._store):
            return  # It would refuse.
        target = MigrationTarget(self._machine, _empty_store())
        while not self._try(lambda: move_to_postgres.migrate(self._store, target), restart=False):
            pass
        self._store = MemoryStore(self._machine, target.image())
        self._start()

    def upgrade(self):
        """Until now the ledger stood for the first release's, which made no receipts."""
        self._settle_ga(forget=False)
        self._is_first_release = False
        self._store = MemoryStore(self._machine, in_format_1(self._store))
        self._disk.erase(self._data / "receipts")
        self._start()

    # The rest.

    def _new_store(self):
        store = MemoryStore(self._machine, _empty_store())
        store.run(
            "UPDATE meta SET value = ? WHERE name = 'ledger'", self._chance.randbytes(4).hex()
        )
        return store

    def _go_back(self, store, owed, restored):
        self._settle_ga(forget=False)
        self._collect(share=1)
        self.counts["charges lost, as allowed"] += len(self._owed - owed - self._billing.billed)
        for request in self._network.requests + self._network.smf.requests:
            if len(charges := charges_in(request)) > 1:  # If a part has left, the rest is lost.
                self._network.sent -= charges
        self._store, self._owed = store, owed & self._owed
        self._start(restored, is_back=True)
        known = standing.get(self._store, NAME)
        is_safe = known and not known.unsafe_rounds and known.lag(self._now) < 30 * DAY
        if restored and is_safe:
            self._settle_files()  # Those that were moved aside since the backup are read again.
            self._owed |= self._files.acknowledged
        elif self._chance.random() < 0.5:
            self._settle_files()
        self._files.acknowledged &= self._owed

    def _try(self, step, restart=True):
        """Whether a step got to its end. If the machine died in it, it is started again."""
        is_done = False
        with suppress(StorageError, OSError):
            step()
            is_done = True
        if self._chance.random() < 0.5:
            self._collect(share=0.7)
        if self._billing.complaint:
            raise self._billing.complaint
        if death := self._machine.death:
            self._say("   ", death)
            if death == "power":
                self._disk.lose_power()
            self._machine.death = None
            if restart:
                self._start()
        return is_done

    def _start(self, restored=False, is_back=False):
        if self._machine.death:
            raise OSError
        self._settings = _settings(f"data={self._data}", OUTPUTS[self._output], *self._choices)
        connection = as_a_new_process(self._store, self._chance, self.counts)
        ledger, risk = ledger_on(connection, self._settings), self._machine.risk

        def start():
            self._machine.risk = min(risk, _RISK_AT_START)
            LEDGER.upgrade(self._store)
            Recoverer(ledger, self._disk).start(self._now, restored=restored)

        while not self._try(start, restart=False):
            pass
        self._machine.risk = risk
        self._collector, self._sending = Collector(ledger, self._disk), None
        self._files.start(self._collector)
        for (report,) in self._store.run("SELECT report FROM recoveries") if is_back else []:
            self._say("   ", report)
            if '"without_receipt":[]' not in report or '"is_incomplete":true' in report:
                self._network.old_packets.clear()  # It has said that it would not know them.
                self._files.withdraw()

    def _send(self):
        network = self._network
        for interface, burst, hear in (
            ("rf", network.burst(network.requests, network.old_requests), network.hear_answer),
            ("ga", network.burst(network.packets, network.old_packets), network.hear_response),
        ):
            for request, _, answer in self._exchange(interface, burst):
                self._owed |= hear(request, answer) - network.billed_elsewhere
        burst = network.burst(network.smf.requests, network.smf.old_requests)
        network.smf.note_sent(burst)
        for request, outcome, answer in self._exchange("nchf", burst):
            self._owed |= (charges := network.smf.hear(request, outcome.code, answer))
            self.counts["charges acknowledged on Nchf"] += len(charges)

    def _exchange(self, interface, burst):
        """Each message with its outcome and its answer, unless the machine died."""
        if not burst:
            return []
        parcel = self._collector.read(Parcel(interface, "192.0.2.9", burst), self._now)
        failure = self._collector.store([parcel], self._now)
        if failure and not isinstance(failure, StorageError):
            raise failure
        if self._machine.death:
            return []
        return zip(burst, parcel.outcomes, parcel.answers, strict=True)

    def _settle_ga(self, forget=True):
        """A Ga sender resends only within `retention.duplicates`."""
        while self._network.packets:
            self._try(self._send)
        if forget:
            self._network.old_packets.clear()

    def _take_files(self):
        self._owed |= (charges := self._files.collect(self._now))
        self.counts["charges acknowledged in files"] += len(charges)

    def _settle_files(self):
        risk, self._machine.risk = self._machine.risk, self._machine.risk / 10
        while not self._try(self._take_files) or self._files.is_busy():
            pass
        self._machine.risk = risk

    def _forward(self):
        """What `GaWorker` does, with no socket."""
        outbox = LedgerOutbox(self._collector.ledger, self._disk) if not self._sending else None
        outbox, sending = self._sending or (outbox, GaSending(["192.0.2.7:3386"], outbox, window=2))
        self._sending = None
        for _ in range(3):
            with self._store.transaction():
                sending.advance(self._now)
            outbox.committed(self._now)
            datagrams, sending.output = sending.output, []
            for datagram in datagrams:
                if response := self._billing.take_datagram(datagram.data):
                    sending.receive(datagram._replace(data=response), self._now)
        self._sending = outbox, sending

    def _drop(self, item):
        self._network.sent -= (charges := _charges_of(item))
        self._owed -= charges
        self._collector.ledger.drop([item.id], "by chance", self._now)

    def _collect(self, share):
        """Billing takes files whenever it likes."""
        for path in self._disk.files(self._data / "out"):
            if self._chance.random() < share:
                self._billing.take_file(path.parent.name, self._disk.take_away(path))
        self._billing.take_lines(self._feed)

    def _drain(self):
        self._now += 2 * DAY  # Silent sessions are closed.
        while self._collector.tick(self._now) or self._collector.tick(self._now):
            pass  # One tick may leave a fold to the batches, which have now ceased.
        self.flush()
        while self._output == "cgf" and not LedgerOutbox(self._collector.ledger).is_empty():
            self._now += 60
            self.flush()
        self._collect(share=1)

    def _wind_up(self):
        """With no more faults, all is settled. The operator now checks the bill before a replay."""
        self._machine.risk, self._billing.is_hung = 0, False
        self._choices.append("gy.enabled=on")
        self._disk.lose_power()
        self._start()
        while self._network.requests or self._network.packets or self._network.smf.requests:
            self._send()
        self._settle_files()
        self.release()
        self.replay()
        self._drain()
        self._output = "cgf"  # For packets that an earlier output left.
        self._start()
        self._drain()
        while items := list(quarantine.kept(self._store)):
            taken = self._billing.billed | self._network.billed_elsewhere
            waits = set()
            for item in items:
                self.counts[f"left in quarantine: {item.kind}"] += 1
                if (charges := _charges_of(item)) & taken or item.form == STRETCH:
                    self._drop(item)
                elif not charges & waits:
                    self._collector.ledger.replay([item.id], self._now)
                    waits |= charges
            self._drain()
        self._disk.lose_power()
        self._collect(share=1)
        self._billing.check(self._owed & self._network.sent, self._network.billed_elsewhere)
        faults = audit(self._collector.ledger, self._now, self._disk)["faults"]
        assert not faults, f"the audit found {faults}"
        check_open_totals(self._collector.ledger)
        self.counts["charges billed"] += len(self._billing.billed)


@cache
def _settings(*assignments):
    return configuration.build(configuration.from_assignments(assignments))


def _charges_of(item):
    if not item.origin:
        return charges_in(item.raw)
    if item.raw.startswith(smf.RECORD):
        return set(smf.charges_in_record(item.raw))
    [(_, content)] = elements(item.raw)
    return {uplink for uplink, _ in volumes(dict(elements(content)))}


def live(seed, say=lambda *_: None):
    """Returns the counts of what happened. Raises AssertionError if the checker objects."""
    with tempfile.TemporaryDirectory() as folder:
        return _live_in(Path(folder), seed, say)


def live_until(faults, first_seed=1, report=None):
    """With `report`, a life that fails is handed to it, and the others go on."""
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        while counts["faults"] < faults and counts["FAILED lives"] < _MOST_FAILURES:
            try:
                counts += _live_in(Path(folder), first_seed + counts["lives"], lambda *_: None)
            except Exception as error:
                if report is None:
                    raise
                report(*error.__notes__, repr(error))
                counts.update(["lives", "FAILED lives"])
    return counts


def _live_in(data, seed, say):
    (data / "feed.jsonl").unlink(missing_ok=True)
    _empty_store()  # Making it takes a name, which only the first life would then lack.
    names = Random(seed)
    try:
        with mock.patch("secrets.token_hex", lambda size: names.randbytes(size).hex()):
            life = Life(seed, data, say)
            life.play()
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise
    return life.counts
