"""The labels of `samples()`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

SCHEMES = {
    "rows": lambda d: d.boot(5, seed=0),
    "groups": lambda d: d.groupby(d.y % 2).boot(5, seed=0),
    "clusters": lambda d: d.boot(5, seed=0, cluster=d.y // 2),
    "blocks": lambda d: d.boot(5, seed=0).blocks(2),
    "subsample": lambda d: d.boot(5, seed=0).subsample(),
}


@pytest.mark.parametrize("index", [range(8), range(10, 18), list("abcdefgh")])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_labels_are_kept_or_renumbered(scheme, index):
    data = pd.DataFrame({"y": range(8)}, index)
    plan = SCHEMES[scheme](data)
    choices = (plan.samples(ignore_index=choice) for choice in (None, False, True))
    for default, kept, renumbered in zip(*choices, strict=True):
        assert default.y.tolist() == kept.y.tolist() == renumbered.y.tolist()
        assert data.y.loc[kept.index].tolist() == kept.y.tolist()
        assert renumbered.index.tolist() == list(range(len(kept)))


def test_copies_of_a_cluster_in_the_index_keep_their_labels():
    data = pd.Series([0, 0, 1, 1, 2, 2], pd.Index([0, 0, 1, 1, 2, 2], name="id"))
    for sample in data.boot(9, seed=0, cluster="id").samples(ignore_index=False):
        assert sample.index.tolist() == sample.tolist()


def test_weights_share_the_labels():
    data = pd.Series([1.0, 2, 3], [7, 8, 9])
    sample, weights = next(data.boot.bayesian().samples(ignore_index=False))
    assert sample.index.tolist() == weights.index.tolist() == [7, 8, 9]


def test_simulated_data_is_renumbered():
    plan = pd.Series([1.0, 2, 3], list("abc")).boot.parametric(lambda d, rng: d + rng.random(3))
    assert next(plan.samples(ignore_index=True)).index.tolist() == [0, 1, 2]


def test_coordinates():
    plan = xr.DataArray(np.arange(10, 18), {"x": np.arange(10, 18)}).boot(seed=0)
    kept = next(plan.samples(ignore_index=False))
    assert kept.x.values.tolist() == kept.values.tolist()
    assert next(plan.samples(ignore_index=True)).x.values.tolist() == list(range(8))


def test_the_choice_is_checked_at_once(law):
    with pytest.raises(TypeError, match="ignore_index must be True or False"):
        law.boot.samples(ignore_index="no")
