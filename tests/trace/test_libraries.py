"""What the adapters for scikit-learn's metrics and scipy.stats refuse, and what they leave out."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn import metrics

from tests.trace.comparison import awkward_frame

REFUSED = {
    "an unknown option": lambda d: metrics.roc_auc_score(d.b, d.p, max_fpr=0.5),
    "a weight of zero": lambda d: metrics.f1_score(d.b, d.c, sample_weight=d.k),
    "an outside array": lambda d: metrics.accuracy_score(d.b, np.ones(40)),
    "a curve's points": lambda d: metrics.roc_curve(d.b, d.p)[1].mean(),
    "ranks by position": lambda d: d.x.rank(method="first").cov(d.y),
    "a p-value with no formula": lambda d: stats.ks_2samp(d.x, d.y).pvalue,
}


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused(name, rng):
    with pytest.raises(ValueError, match="cannot trace"):
        awkward_frame(rng, 40).boot(3, engine="batch").run(REFUSED[name])


def test_a_pvalue_is_computed_only_if_it_is_used(rng, monkeypatch):
    batches = []
    real = special.stdtr

    def counted(freedom, t):
        if np.ndim(t) == 3:
            batches.append(t)
        return real(freedom, t)

    def statistic(d):
        t, _ = stats.ttest_ind(d.x, d.y)
        return t

    monkeypatch.setattr(special, "stdtr", counted)
    plan = awkward_frame(rng, 40).boot(3, engine="batch")
    plan.run(statistic)
    assert not batches
    plan.run(lambda d: stats.ttest_ind(d.x, d.y).pvalue)
    assert batches
