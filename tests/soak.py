"""Runs the simulated lab on many seeds, or replays one: `python tests/soak.py --replay 17`."""

import argparse
import logging
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from support.simulation.trial import trial


def attempt(seed):
    logging.disable()
    try:
        return seed, trial(seed).tally, ""
    except Exception as error:
        return seed, Counter(), traceback.format_exception_only(error)[-1].strip()


def soak(seeds):
    began, tally, failed = time.monotonic(), Counter(), 0
    with ProcessPoolExecutor() as pool:
        for done, (seed, counts, complaint) in enumerate(pool.map(attempt, seeds, chunksize=5), 1):
            tally += counts
            if complaint:
                failed += 1
                print(f"seed {seed}: {complaint}", flush=True)
            if done % 100 == 0:
                print(f"{done} of {len(seeds)} seeds", file=sys.stderr)
    print(", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in sorted(tally.items())))
    print(f"{len(seeds)} seeds in {time.monotonic() - began:.0f} s, {failed} failed")
    if failed:
        print(f"To see one again: {sys.executable} {sys.argv[0]} --replay SEED")
    return failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000, help="how many (default: 1000)")
    parser.add_argument("--first", type=int, default=1, help="the first seed (default: 1)")
    parser.add_argument("--replay", type=int, metavar="SEED", help="tell the story of one seed")
    options = parser.parse_args()
    if options.replay is None:
        sys.exit(1 if soak(range(options.first, options.first + options.seeds)) else 0)
    print("digest of every message:", trial(options.replay, say=print).digest)


if __name__ == "__main__":
    main()
