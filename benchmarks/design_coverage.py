"""How often the default 95% interval of each design holds the true mean, beside plain rows."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import linalg, signal

import pdboot  # noqa: F401
from benchmarks.timing import header, row

B = 399
STRATA = 15


def _survey(rng):
    """Two PSUs of 10 rows in each stratum, which share 30% of their variance."""
    psu = np.repeat(np.arange(2 * STRATA), 10)
    y = rng.normal(0, 0.3**0.5, 2 * STRATA)[psu] + rng.normal(0, 0.7**0.5, len(psu))
    data = pd.DataFrame({"h": psu // 2, "psu": psu % 2, "w": rng.uniform(1, 5, len(psu)), "y": y})
    signs = linalg.hadamard(16)[1 + data.h] * (2 * data.psu.to_numpy()[:, None] - 1)
    return data.join(pd.DataFrame(1 + 0.5 * signs).mul(data.w, axis=0))


def _table(size, effects):
    def generate(rng):
        a, b = np.indices((size, size)).reshape(2, -1)
        shared = rng.normal(0, effects, (2, size))
        return pd.DataFrame({"a": a, "b": b, "y": rng.normal(shared[0, a] + shared[1, b])})

    return generate


def _panel(rng):
    """Ten firms on 200 dates, with a common shock that persists."""
    shocks = signal.lfilter([1], [1, -0.5], rng.normal(size=250))[50:]
    return pd.DataFrame({"date": np.repeat(np.arange(200), 10), "y": rng.normal(shocks.repeat(10))})


def _rao_wu(data, seed):
    return data.boot(B, seed=seed, strata="h", cluster="psu").survey("w")


def _fay(data, seed):
    return data.boot.replicate_weights("w", range(16), kind="fay", rho=0.5)


def _crossed(data, seed):
    return data.boot(B, seed=seed).crossed("a", "b")


def _blocks(data, seed):
    return data.boot(B, seed=seed, cluster="date").blocks()


DESIGNS = [
    ("`survey`, 15 strata of 2 PSUs", _survey, _rao_wu),
    ("`replicate_weights`, Fay's for the same", _survey, _fay),
    ("`crossed`, 20 × 20, row and column effects", _table(20, 0.5), _crossed),
    ("`crossed`, 20 × 20, no such effects", _table(20, 0), _crossed),
    ("blocks of 200 dates, 10 firms", _panel, _blocks),
]


def _covers(result):
    limits = result.ci().loc["y"]
    return limits.lower <= 0 <= limits.upper


def main(trials="400"):
    warnings.simplefilter("ignore")
    header("design", "its scheme", "plain rows")
    for name, generate, plan in DESIGNS:
        hits = []
        for seed in range(int(trials)):
            data = generate(np.random.default_rng(seed))
            plans = plan(data, seed), data[["y"]].boot(B, seed=seed)
            hits.append([_covers(each.agg({"y": "mean"})) for each in plans])
        row(name, *(f"{100 * share:.1f}" for share in np.mean(hits, axis=0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
