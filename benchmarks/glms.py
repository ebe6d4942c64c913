"""Batched GLMs against a statsmodels loop on arrays that starts each fit at the original."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import pdboot  # noqa: F401
from benchmarks.timing import duration, header, race, row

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
    with threadpool_limits(1):
        start = model(response, design).fit(disp=0).params
        draws = (rng.integers(0, ROWS, ROWS) for _ in range(B))
        return [model(response[i], design[i]).fit(start, disp=0).params for i in draws]


def compare(data, model, target):
    def ours(method):
        return data.boot(B, seed=0).pairs(FORMULA, model=model).ci(method=method)

    plain, default, peer = race(
        lambda: ours("percentile"), lambda: ours(None), lambda: statsmodels_loop(data, model)
    )
    for interval, time in {"percentile": plain, "default interval": default}.items():
        task = f"{model.__name__} pairs, {interval}, n = {ROWS:,}, 6 coefficients, B = {B:,}"
        row(task, "statsmodels loop", duration(time), duration(peer), f"{peer / time:.3g}×", target)


if __name__ == "__main__":
    header("work", "peer", "pdboot", "peer's time", "ratio", "target")
    compare(logistic_data(), sm.Logit, "8×")
