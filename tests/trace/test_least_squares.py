"""Traced least squares on hard designs, and the options that it must leave to the loop."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

from tests.helpers import as_floats, quietly


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    year = rng.uniform(1990, 2020, 30)
    y = 0.01 * (year - 2000) ** 2 + rng.uniform(size=30)
    return pd.DataFrame({"year": year, "y": y, "rare": np.arange(30) == 0}).astype(float)


@pytest.mark.parametrize(
    "statistic",
    [
        # The normal equations of this design keep about five digits.
        lambda d: np.polyfit(d.year, d.y, 2),
        # A third of the resamples lack the rare row, and so have a singular design.
        lambda d: LinearRegression().fit(d[["year", "rare"]], d.y).coef_,
        lambda d: smf.ols("y ~ C(rare) + year", d).fit().params.iloc[1],
    ],
)
def test_hard_designs_give_the_librarys_fits(frame, statistic):
    with quietly():
        batch, loop = (frame.boot(12, seed=0, engine=e).run(statistic) for e in ("batch", "loop"))
    np.testing.assert_allclose(as_floats(batch.replicates), as_floats(loop.replicates), 1e-8)


@pytest.mark.parametrize(
    ("statistic", "reason"),
    [
        (lambda d: sm.OLS(d.y, d.year).fit(cov_type="HC3").bse, "cov_type='HC3'"),
        (lambda d: sm.GLM(d.y, d.year, family=sm.families.Poisson()).fit().params, "iterative"),
        (lambda d: LinearRegression(positive=True).fit(d[["year"]], d.y).coef_, "positive"),
        (lambda d: smf.ols("y ~ year + I(2 * year)", d).fit().params, "collinear"),
    ],
)
def test_other_fits_are_refused(frame, statistic, reason):
    with quietly(), pytest.raises(ValueError, match=reason):
        frame.boot(3, seed=0, engine="batch").run(statistic)
