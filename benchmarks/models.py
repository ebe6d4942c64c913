"""Cases for `speed`: a logistic regression, fixed effects, and a trend in each cell of a grid."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr
from threadpoolctl import threadpool_limits

import pdboot
from benchmarks.floors import stream
from benchmarks.timing import Case

EFFECTS = ["firm", "year"]


def _warm_loop(data, B):
    """statsmodels on arrays, with each fit started at the original."""
    rng = np.random.default_rng(0)
    response = data.y.to_numpy()
    design = np.ascontiguousarray(sm.add_constant(data.drop(columns="y").to_numpy()))
    with threadpool_limits(1):
        start = sm.Logit(response, design).fit(disp=0).params
        draws = (rng.integers(0, len(data), len(data)) for _ in range(B))
        return [sm.Logit(response[i], design[i]).fit(start, disp=0).params for i in draws]


def logit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(5000, 5)), columns=list("abcde"))
    data["y"] = (data @ np.linspace(-1, 1, 5) + rng.logistic(size=5000) > 0.3).astype(float)

    def ours():
        plan = data.boot(1000, seed=0, n_jobs=1)
        with threadpool_limits(1):
            return plan.pairs("y ~ a + b + c + d + e", model=sm.Logit).ci(method="percentile")

    yield Case(
        "`pairs` with `Logit`, n = 5,000, 6 coefficients, B = 1,000, one thread",
        ours,
        stream(5000, 1000, threads=1),
        (("statsmodels loop", partial(_warm_loop, data, 1000)),),
    )


def panel(firm, year):
    noise = np.random.default_rng(0).normal(size=(3, len(firm)))
    x = noise[0] + np.sin(firm) + year / 10
    y = x / 50 + noise[1] / 2 + np.cos(firm) + np.sqrt(year) + noise[2]
    return pd.DataFrame({"firm": firm, "year": year, "x": x, "z": noise[1], "y": y})


def fixed_effects():
    import pyfixest

    d = panel(np.repeat(np.arange(200), 20), np.tile(np.arange(20), 200))

    def fit():
        return pyfixest.feols("y ~ x | firm + year", d, vcov={"CRV1": "firm"})

    yield Case(
        "`wild` p-value, effects for 200 firms and 20 years, B = 9,999",
        lambda: d.boot(9999, cluster="firm").wild("y ~ x", absorb=EFFECTS).pvalue()["x"],
        ("one fit", fit),
        (("pyfixest", lambda: fit().wildboottest(param="x", reps=9999)),),
    )


def trend_map():
    values = np.random.default_rng(0).normal(size=(60, 40, 80))
    field = xr.DataArray(values, {"year": range(1960, 2020)}, ("year", "lat", "lon"), "tas")
    plan = pdboot.boot(field, 999, dim="year", seed=0)
    blocks = plan.blocks()
    for name, drawn, verb in (
        ("blocks().residuals", blocks, blocks.residuals),
        ("pairs", plan, plan.pairs),
        ("wild", plan, plan.wild),
    ):
        yield Case(
            f"`{name}`, default limits of a trend, 60 × 3,200 cells, B = 999",
            lambda verb=verb: verb("tas ~ year").ci(),
            ("the mean", partial(drawn.ci, "mean")),
        )
