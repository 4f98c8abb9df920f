"""A process that answers the console's questions to the store, at low priority."""

import json
import os
import signal
import threading
import time
from multiprocessing import parent_process
from typing import NamedTuple

from celltally.collector import data_folder
from celltally.collector.console.api import ROUTES
from celltally.collector.console.query import Query
from celltally.collector.console.views import DOWNLOADS, VIEWS
from celltally.settings import Settings


class Answer(NamedTuple):
    """JSON already, which would take the collector's own process too long to make."""

    text: str
    began: float
    seconds: float  # Of the work itself, without the wait for a worker.


def start() -> None:
    os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """A collector that is killed cannot end its workers."""
    if parent := parent_process():
        parent.join()
        os._exit(0)


def answer(settings: Settings, section: str, name: str, query: Query) -> Answer:
    began = time.time()
    with data_folder.opened(settings) as ledger:
        text = json.dumps({"api": ROUTES, "view": VIEWS}[section][name](ledger, query))
    return Answer(text, began, time.time() - began)


def download(settings: Settings, name: str, query: Query, path: str) -> str:
    """Fill the file at `path`. Returns the name under which to save it."""
    with data_folder.opened(settings) as ledger, open(path, "wb") as out:
        return DOWNLOADS[name](ledger, query, out)
