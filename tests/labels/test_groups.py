import pandas as pd
import pytest

from tests.helpers import assert_same


@pytest.mark.parametrize("key", ["site", ("site", ""), ["site", ("meta", "arm")]])
def test_keys_under_multiindex_columns_are_no_outputs(rng, key):
    labels = [("mass", "wet"), ("mass", "dry")]
    data = pd.DataFrame(rng.normal(size=(24, 2)), columns=pd.MultiIndex.from_tuples(labels))
    data["site", ""] = [0, 1] * 12
    if isinstance(key, list):
        data["meta", "arm"] = [0] * 12 + [1] * 12
    estimate = data.groupby(key).boot(20, seed=0).run("mean").estimate
    expected = [rows[labels].mean() for _, rows in data.groupby(key)]
    assert_same(estimate, pd.concat(expected))


def test_a_derived_key_leaves_its_column_in(law):
    grouped = law.groupby(law.LSAT > 600)
    assert_same(grouped.boot(20, seed=0).run("mean").estimate, grouped.mean().to_numpy().ravel())
