"""A ledger's whole life on a machine that keeps failing. A seed always gives the same life.

PYTHONPATH=tests python -m support.whole_life --faults 100000
PYTHONPATH=tests python -m support.whole_life --seed 7     # One life, step by step.
"""
