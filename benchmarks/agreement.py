"""Compares the batch engine with the loop on generated frames and designs.

python -m benchmarks.agreement [resamples] [part of a name] [first seed]
"""

import itertools
import sys

from tests.trace.comparison import PROCEDURES, all_statistics, compare


def main(wanted="100000", only="", first_seed="0"):
    statistics = {name: each for name, each in all_statistics().items() if only in name}
    seeds = itertools.count(int(first_seed))
    resamples = runs = refused = differences = 0
    for turn in itertools.count():
        for place, (name, statistic) in enumerate(statistics.items()):
            procedure = PROCEDURES[(turn + place) % len(PROCEDURES)]
            try:
                count = compare(statistic, next(seeds), procedure, B=20)
            except AssertionError as difference:
                differences += 1
                print(name, " ".join(str(difference).split())[:500], flush=True)
                continue
            resamples += count
            runs += count > 0
            refused += count == 0
        if resamples >= int(wanted) or not runs:
            break
    print(
        f"{len(statistics):,} statistics, {runs:,} runs, {resamples:,} resamples, "
        f"{differences} differences; {refused:,} more runs were refused"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
