import argparse
import logging
import time

from support.whole_life.life import live, live_until

logging.disable()
parser = argparse.ArgumentParser()
parser.add_argument("--faults", type=int, default=100_000, help="live until there were so many")
parser.add_argument("--first-seed", type=int, default=1)
parser.add_argument("--seed", type=int, help="only this life, printing each step")
options = parser.parse_args()
is_one = options.seed is not None
counts = (
    live(options.seed, print) if is_one else live_until(options.faults, options.first_seed, print)
)
for name, count in sorted(counts.items()):
    print(f"{count:9,} {name}")
print(f"{time.process_time():9.0f} CPU seconds")
raise SystemExit(1 if counts["FAILED lives"] else 0)
