"""The collector: it stores what nodes report, answers them, and publishes CDRs."""
