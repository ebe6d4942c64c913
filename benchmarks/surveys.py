"""Means and medians of 50 domains, from 10⁶ rows with 80 replicate weights, beside svy."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import svy

import pdboot  # noqa: F401
from benchmarks.timing import Case

ROWS, REPLICATES, DOMAINS = 10**6, 80, 50
COLUMNS = [f"r{number + 1}" for number in range(REPLICATES)]


def made_up_survey():
    rng = np.random.default_rng(0)
    weights = rng.uniform(20, 200, ROWS)
    columns = {"y": rng.lognormal(size=ROWS), "g": rng.integers(DOMAINS, size=ROWS), "w": weights}
    factors = np.array([0.293, 1, 1, 1.707])
    return columns | {name: weights * factors[rng.integers(4, size=ROWS)] for name in COLUMNS}


def domains():
    columns = made_up_survey()
    frame, table = pd.DataFrame(columns), pl.DataFrame(columns)
    design = svy.Design(wgt="w", rep_wgts=svy.RepWeights("sdr", "r", REPLICATES))

    def ours(name):
        plan = frame.boot.replicate_weights("w", COLUMNS, kind="sdr")
        return plan.groupby("g").y.summary(name)

    def theirs(name):
        estimate = getattr(svy.Sample(table, design).estimation, name)
        return estimate("y", by="g", method="replication", variance_center="estimate")

    errors = np.sort([each.se for each in theirs("mean").estimates])
    np.testing.assert_allclose(np.sort(ours("mean").se), errors, 1e-8)
    for name in "mean", "median":
        yield Case(
            f"survey {name}s of 50 domains, n = 10⁶, 80 replicate weights",
            partial(ours, name),
            ("reading", lambda: [columns[name].sum() for name in COLUMNS]),
            (("svy", partial(theirs, name)),),
        )
