"""Each interface's work inside a transaction of the ledger."""

from celltally.collector.intake.folder.intake import FolderIntake
from celltally.collector.intake.ga import GaIntake
from celltally.collector.intake.nchf import NchfIntake
from celltally.collector.intake.rf import RfIntake
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Intake
from celltally.settings import Settings
from celltally.storage.database import Database

# The one list of interfaces. The status, the metrics, the audit and the console all go by it.
INTAKES: tuple[type[Intake], ...] = (RfIntake, GaIntake, NchfIntake, FolderIntake)


def ledger_on(database: Database, settings: Settings) -> Ledger:
    """The ledger in this database, with every intake."""
    return Ledger(database, settings, [intake(settings) for intake in INTAKES])
