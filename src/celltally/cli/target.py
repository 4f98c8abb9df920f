"""The peer that `send` and `load` talk to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click

from celltally.errors import DataError, Malformed, UsageError
from celltally.settings import units
from celltally.settings.units import Address
from celltally.text import counted
from celltally.traffic import ga_client, nchf_client, rf_client
from celltally.traffic.outcome import Outcome
from celltally.wire import gtp_prime, result_codes

_OPTIONS = ("tcp", "window", "timeout", "origin_host", "origin_realm")


@dataclass(frozen=True)
class Target:
    """A CDF (on Rf), a CGF (on Ga) or a CHF (on Nchf), with the options for sending to it."""

    is_rf: bool
    address: Address
    tcp: bool = False
    window: int = 256
    timeout: float = 10.0
    connections: int = 1
    origin_host: str | None = None
    origin_realm: str | None = None
    reconnect: float = 0.0  # Seconds for which a peer that has gone is tried again.
    is_nchf: bool = False

    @property
    def interface(self) -> str:
        return "nchf" if self.is_nchf else "rf" if self.is_rf else "ga"

    @property
    def unit(self) -> str:
        return "packet" if self.interface == "ga" else "request"

    def send(self, messages: Iterable[bytes | rf_client.Start], rate: float = 0) -> Outcome:
        if self.is_nchf:
            return nchf_client.send_requests(
                self.address,
                (message for message in messages if isinstance(message, bytes)),
                window=self.window,
                timeout=self.timeout,
                rate=rate,
                connections=self.connections,
                reconnect=self.reconnect,
            )
        if self.is_rf:
            return rf_client.send_requests(
                self.address,
                messages,
                window=self.window,
                timeout=self.timeout,
                rate=rate,
                connections=self.connections,
                host=self.origin_host or rf_client.HOST,
                realm=self.origin_realm or rf_client.REALM,
                reconnect=self.reconnect,
            )
        return ga_client.send_packets(
            self.address,
            (message for message in messages if isinstance(message, bytes)),
            window=self.window,
            timeout=self.timeout,
            rate=rate,
            tcp=self.tcp,
            connections=self.connections,
            reconnect=self.reconnect,
        )

    def check(self, outcome: Outcome) -> None:
        """Raise DataError unless everything was sent and taken."""
        place = f"{self.interface} {self.address}"
        if outcome.failure:
            remedy = "check that a collector listens there, and send again (repeats are not billed)"
            raise DataError(place, outcome.failure, remedy)
        if bad := [result for result in sorted(outcome.results) if not self._is_good(result)]:
            count = counted(sum(outcome.results[result] for result in bad), self.unit)
            cause = f"{count} answered with {', '.join(map(str, bad))}"
            raise DataError(place, cause, "see the collector's log and its quarantine")

    def _is_good(self, result: int) -> bool:
        if self.is_nchf:
            return 200 <= result < 300
        if self.is_rf:
            return result == result_codes.SUCCESS
        return gtp_prime.is_safe(result) and result != gtp_prime.Cause.CDR_DECODING_ERROR


def diameter_name(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    try:
        return None if text is None else units.name(text)
    except Malformed as error:
        raise click.BadParameter(f"give {error}.") from None


def with_target(command: Callable[..., Any]) -> Callable[..., Any]:
    @click.option("--rf", metavar="H:P", help="A Diameter server: a CDF, or an OCS for Gy.")
    @click.option("--ga", metavar="H:P", help="A CGF, for GTP'.")
    @click.option("--nchf", metavar="H:P", help="A 5G charging function, for HTTP/2 in clear text.")
    @click.option("--tcp", is_flag=True, help="Use TCP on Ga, not UDP.")
    @click.option(
        "--window",
        type=click.IntRange(1, 30_000),
        default=Target.window,
        show_default=True,
        metavar="N",
        help="The most that may be unanswered.",
    )
    @click.option(
        "--timeout",
        type=click.FloatRange(0.1, 86400),
        default=Target.timeout,
        show_default=True,
        metavar="SECONDS",
        help="How long to wait for an answer.",
    )
    @click.option(
        "--origin-host",
        callback=diameter_name,
        metavar="NAME",
        help=f"Our name as a Diameter peer.  [default: {rf_client.HOST}]",
    )
    @click.option(
        "--origin-realm",
        callback=diameter_name,
        metavar="NAME",
        help=f"Our realm as a Diameter peer.  [default: {rf_client.REALM}]",
    )
    @wraps(command)
    def wrapper(rf: str | None, ga: str | None, nchf: str | None, **rest: Any) -> Any:
        peers = {"--rf": rf, "--ga": ga, "--nchf": nchf}
        given = [(name, text) for name, text in peers.items() if text is not None]
        if len(given) != 1:
            raise click.UsageError("Give one of --rf, --ga and --nchf.")
        name, text = given[0]
        try:
            address = units.address(text)
        except Malformed as error:
            raise UsageError(name, f"{text!r} is no address", f"give {error}") from None
        options = {name: rest.pop(name) for name in _OPTIONS}
        target = Target(rf is not None, address, is_nchf=nchf is not None, **options)
        return command(target=target, **rest)

    return wrapper


def results(outcome: Outcome) -> str:
    return (
        ", ".join(f"{count} x {result}" for result, count in sorted(outcome.results.items()))
        or "none"
    )
