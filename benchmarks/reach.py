"""How many of the statistics in `real_statistics` run fast: `python -m benchmarks.reach`.

Both sides make the default interval, with its jackknife. The loop's time is measured on a few
resamples and scaled up, since some of these take minutes in full.
"""

import statistics
import time
import warnings

import numpy as np

import pdboot  # noqa: F401
from benchmarks.real_statistics import CASES, N

B = 1999
LOOPED = 40
FAST = 5


def _seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def ratio(data, statistic):
    """The loop's time over ours; None if the statistic is not traced."""
    options = {"seed": 0, "dim": "time"} if hasattr(data, "dims") else {"seed": 0}
    try:
        traced = data.boot(LOOPED, engine="batch", **options).run(statistic)
    except ValueError:
        return None
    looped = data.boot(LOOPED, engine="loop", **options).run(statistic)
    np.testing.assert_allclose(traced.replicates, looped.replicates, 1e-6, 1e-12)
    each = min(_seconds(lambda: looped.extend(2 * LOOPED)) for _ in range(2)) / (LOOPED + 1)
    ours = min(_seconds(lambda: data.boot(B, **options).ci(statistic)) for _ in range(3))
    return each * (B + N) / ours


def main():
    warnings.simplefilter("ignore")
    fast = []
    for name, (make, statistic) in CASES.items():
        times = ratio(make(), statistic)
        print(f"{name:40}", "loops" if times is None else f"{times:.0f}×", flush=True)
        if times is not None and times >= FAST:
            fast.append(times)
    print(
        f"{len(fast)} of {len(CASES)} ({len(fast) / len(CASES):.0%}) run at {FAST}× the loop or "
        f"more, with a median of {statistics.median(fast):.0f}×"
    )


if __name__ == "__main__":
    main()
