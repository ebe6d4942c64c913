"""Batched GLMs against a statsmodels loop on arrays that starts each fit at the original."""

import time

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import pdboot  # noqa: F401
from benchmarks.timing import duration, header, row

ROWS = 5000
B = 1000
FORMULA = "y ~ a + b + c + d + e"


def logistic_data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(ROWS, 5)), columns=list("abcde"))
    data["y"] = (data @ np.linspace(-1, 1, 5) + rng.logistic(size=ROWS) > 0.3).astype(float)
    return data


def statsmodels_loop(data, model):
    rng = np.random.default_rng(0)
    response = data.y.to_numpy()
    design = np.ascontiguousarray(sm.add_constant(data.drop(columns="y").to_numpy()))
    start = model(response, design).fit(disp=0).params
    draws = (rng.integers(0, ROWS, ROWS) for _ in range(B))
    return [model(response[i], design[i]).fit(start, disp=0).params for i in draws]


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def main():
    data = logistic_data()

    def ours(method):
        return data.boot(B, seed=0, n_jobs=1).pairs(FORMULA, model=sm.Logit).ci(method=method)

    calls = (
        lambda: ours("percentile"),
        lambda: ours(None),
        lambda: statsmodels_loop(data, sm.Logit),
    )
    with threadpool_limits(1):
        plain, default, peer = np.min([list(map(cpu_seconds, calls)) for _ in range(4)], axis=0)
    header("work", "peer", "pdboot", "peer's time", "ratio", "target")
    for interval, seconds in {"percentile": plain, "default interval": default}.items():
        work = (
            f"Logit pairs, {interval}, n = {ROWS:,}, 6 coefficients, B = {B:,} "
            "(CPU time, one thread each)"
        )
        ratio = f"{peer / seconds:.3g}×"
        row(work, "warm statsmodels loop", duration(seconds), duration(peer), ratio, "8×")


if __name__ == "__main__":
    main()
