"""Option C: the eNB's own charging trigger (6.x.1.2.3)."""

from collections.abc import Iterable

from celltally.ran.rf import RfOrigin
from celltally.ran.volumes import VolumeReport
from celltally.wire import diameter, ran_avps

_MAX_REPORTS = 16  # One for each bearer that a UE can have.


class EnbCharging:
    """An eNB's charging trigger: it turns volume reports into accounting requests.

    A CDF makes eNB-CDRs of them. It may be the eNB's own, which sends the CDRs over Ga, or one at
    the far end of Rf. `epoch` must differ after each restart, as the time of starting does.
    """

    def __init__(self, host: str, realm: str, *, epoch: int, destination_realm: str = "") -> None:
        self._origin = RfOrigin(host, realm, destination_realm or realm, epoch)

    def requests(self, now: float, reports: Iterable[VolumeReport]) -> list[bytes]:
        """Event requests, each of which becomes one CDR."""
        carried = [ran_avps.RAN_VOLUME_REPORT(report.encode()) for report in reports]
        return [
            self._origin.request(
                now,
                self._origin.new_session(),
                diameter.EVENT,
                0,
                ran_avps.ENB_INFORMATION(*carried[at : at + _MAX_REPORTS]),
            )
            for at in range(0, len(carried), _MAX_REPORTS)
        ]
