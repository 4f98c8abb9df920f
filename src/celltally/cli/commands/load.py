"""The `load` command: puts made-up gateway traffic on a CDF, a CGF or a CHF, and measures it."""

import json
import math
import secrets
from dataclasses import replace
from typing import Any

import click

from celltally.cli.target import Target, diameter_name, results, with_target
from celltally.traffic import ga_client, smf
from celltally.traffic.gateway import DESTINATION_REALM, ORIGIN_REALM, Traffic
from celltally.traffic.outcome import Outcome
from celltally.wire import gtp_prime
from celltally.wire.release import OWN_RELEASE

_RATING_GROUPS = {"uniform": 2, "mixed": 5}  # By profile.


class _Number(click.FloatRange):
    """An option's type: a number within a range, and never NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):  # It lies outside no range.
            self.fail(f"{value} is not a number.", param, ctx)
        return number


@click.command()
@with_target
@click.option("--gy", is_flag=True, help="Send credit-control requests to the --rf address.")
@click.option("--sessions", type=click.IntRange(1), required=True, metavar="N", help="How many.")
@click.option(
    "--rate",
    type=_Number(0.01, 1e9),
    metavar="R",
    help="Requests or packets a second.  [default: as fast as they are answered]",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 10**15),
    metavar="N",
    help="The same seed sends the same octets, which are repeats.  [default: a new one]",
)
@click.option(
    "--connections",
    type=click.IntRange(1, 200),
    default=1,
    show_default=True,
    metavar="N",
    help="They share the window. On Diameter, each further one adds -2, -3... to the peer's name.",
)
@click.option(
    "--resends",
    type=_Number(0, 1),
    default=0,
    metavar="SHARE",
    help="The share, from 0 to 1, that is sent a second time.  [default: 0]",
)
@click.option(
    "--per-packet",
    type=click.IntRange(1, gtp_prime.MAX_RECORDS),
    metavar="N",
    help="Records in a Ga packet.  [default: as many as fit 1,400 octets]",
)
@click.option(
    "--destination-realm",
    callback=diameter_name,
    default=DESTINATION_REALM,
    show_default=True,
    metavar="NAME",
    help="The Diameter server's realm.",
)
@click.option(
    "--profile",
    type=click.Choice(list(_RATING_GROUPS)),
    default="uniform",
    show_default=True,
    help="`mixed` has many gateways, identifiers of varying length, and requests in no fixed order.",
)
@click.option(
    "--rating-groups",
    type=click.IntRange(0, 50),
    metavar="N",
    help="Report each session's volume under this many too.  [default: 2, or up to 5 if mixed]",
)
@click.option(
    "--reconnect",
    type=_Number(0, 86400),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long to try a server that has gone away, to resend what it had not answered.",
)
@click.option("--format", type=click.Choice(["text", "json"]), default="text", show_default=True)
def load(
    target: Target,
    gy: bool,
    sessions: int,
    rate: float | None,
    seed: int | None,
    connections: int,
    resends: float,
    per_packet: int | None,
    destination_realm: str,
    profile: str,
    rating_groups: int | None,
    reconnect: float,
    format: str,
) -> None:
    """Send seeded P-GW or SMF traffic; print the rate, latencies and what billing should see."""
    if gy and not target.is_rf:
        raise click.UsageError("--gy goes with --rf, which gives the Diameter server's address.")
    if per_packet and target.interface != "ga":
        raise click.UsageError("--per-packet goes with --ga.")
    seed = secrets.randbelow(10**9) if seed is None else seed
    origin = target.origin_host or "", target.origin_realm or ORIGIN_REALM
    groups = _RATING_GROUPS[profile] if rating_groups is None else rating_groups
    traffic = Traffic(
        sessions, seed, *origin, destination_realm, rating_groups=groups, mixed=profile == "mixed"
    )
    target = replace(target, connections=connections, reconnect=reconnect)
    outcome = offer(traffic, target, rate or 0, gy=gy, resends=resends, per_packet=per_packet or 0)
    if outcome.failure and not outcome.results:
        target.check(outcome)
    figures: dict[str, object] = {
        "seed": seed,
        "sessions": sessions,
        "answered": outcome.results.total(),
        "results": dict(outcome.results) if format == "json" else results(outcome),
        "seconds": round(outcome.seconds, 3),
        "per_second": round(outcome.results.total() / outcome.seconds),
        "latency_p50_ms": round(outcome.latency(0.5) * 1000, 2),
        "latency_p99_ms": round(outcome.latency(0.99) * 1000, 2),
        "latency_max_ms": round(outcome.latency(1) * 1000, 2),
    }
    if target.interface == "ga" and not outcome.failure:
        figures["records_per_second"] = round(sessions / outcome.seconds)
    if not outcome.failure:  # Otherwise nobody knows how much of it was stored.
        figures |= {"uplink": traffic.uplink, "downlink": traffic.downlink}
    if outcome.reconnections or format == "json":
        figures["reconnections"] = outcome.reconnections
    if format == "json" and not outcome.failure:
        figures["rating_groups"] = [
            {"rating_group": group, "uplink": uplink, "downlink": downlink}
            for group, (uplink, downlink) in sorted(traffic.by_rating_group.items())
        ]
    if format == "json":
        print(json.dumps(figures))
    else:
        print(*(f"{name:20}{value}" for name, value in figures.items()), sep="\n")
    target.check(outcome)


def offer(
    traffic: Traffic,
    target: Target,
    rate: float = 0,
    *,
    gy: bool = False,
    resends: float = 0,
    per_packet: int = 0,
) -> Outcome:
    if target.is_nchf:
        messages = smf.requests(traffic)
    elif target.is_rf:
        messages = traffic.requests(gy)
    else:
        records = ((OWN_RELEASE, record) for record in traffic.records())
        messages = ga_client.packets(records, per_packet)
    if resends:
        messages = traffic.with_resends(messages, resends, flag=target.is_rf)
    return target.send(messages, rate)
