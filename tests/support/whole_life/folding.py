"""The session log in a life: folds so slow that faults fall inside them, and other processes."""

from copy import copy

from celltally.collector.intake import session_log, session_overlay


def as_a_new_process(store, chance, counts):
    """Another connection to the store. It remembers nothing of the log, and has its own pace."""
    connection = copy(store)
    pace = session_overlay.of(connection).pace
    pace.octets = chance.choice([1, 2000, pace.octets])
    pace.seconds = chance.choice([pace.seconds, 600])
    pace.in_a_tick = chance.choice([1, 3, pace.in_a_tick])
    pace.least_in_a_batch = 1
    if "session_log" in store.tables() and session_log.unfolded(store).states:
        counts["processes that found unfolded sessions"] += 1
    return connection
