"""Exponential back-off: how long to wait before trying again what keeps failing."""


def back_off(pauses: int, first: float, longest: float = 30.0) -> float:
    """The seconds to wait after `pauses` earlier waits in a row: `first`, doubling to `longest`.

    The default for `longest` is the timer Tc of RFC 6733 12.
    """
    return min(first * (1 << min(pauses, 64)), longest)
