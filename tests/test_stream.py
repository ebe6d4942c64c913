import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdboot import _stream
from pdboot._kernels import compiled, plain, vectors
from pdboot._labels.groups import stream_label

MASK = 2**64 - 1


def splitmix(state):
    """The published generator, in Python's own integers."""
    while True:
        state = z = (state + 0x9E3779B97F4A7C15) & MASK
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
        yield z ^ (z >> 31)


def keys(seed=0, count=1, label=""):
    return _stream.replicate_keys(_stream.root_keys(seed, [label]), np.arange(count))


def draws(seed=0, count=400, size=50, label=""):
    return _stream.integers(keys(seed, count, label)[:, 0], np.full(size, size))


def test_words_are_splitmix64():
    words = _stream.words(np.array([1234567], np.uint64), np.arange(50)).tolist()
    assert words == [word for word, _ in zip(splitmix(1234567), range(50), strict=False)]
    assert words[0] == 6457827717110365317  # the reference implementation's first output


@pytest.mark.parametrize("sizes", [[1], [7], [2, 3, 45, 3], [16, 520], [2049], [2_200_001]])
def test_numpy_and_numba_draw_the_same_bits(sizes):
    sizes = np.array(sizes)
    bounds = np.r_[0, sizes.cumsum()]
    own = _stream.replicate_keys(_stream.root_keys(1, list("abcd")[: len(sizes)]), np.arange(5))
    units = plain.draw_units(own, bounds, sizes)
    assert (compiled.draw_units(own, bounds, sizes) == units).all()
    counts = [np.bincount(row, minlength=bounds[-1]) for row in units]
    assert (compiled.draw_counts(own, bounds, sizes) == counts).all()
    assert (plain.draw_counts(own, bounds, sizes) == counts).all()


OTHER_WIDTH = """
import sys
from unittest import mock
import numpy as np
with mock.patch("llvmlite.binding.get_host_cpu_features", lambda: {"avx512dq": sys.argv[1] == "8"}):
    from pdboot._kernels import vectors
from pdboot._kernels import compiled, plain
assert vectors.LANES == int(sys.argv[1])
keys = np.arange(8, dtype=np.uint64).reshape(2, 4)
sizes = np.array([3, 45, 700, 2_200_001])
args = keys, np.r_[0, sizes.cumsum()], sizes
assert (compiled.draw_counts(*args) == plain.draw_counts(*args)).all()
assert (compiled.shuffles(keys[0], 300_000, 9001) == plain.shuffles(keys[0], 300_000, 9001)).all()
"""


def test_another_processors_vectors_draw_the_same_bits(tmp_path):
    lanes = 4 if vectors.LANES == 8 else 8
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", OTHER_WIDTH, str(lanes)], env=environment, check=True)


def test_rejection_removes_the_bias_of_a_huge_bound():
    # Without rejection, multiples of 3 would be drawn half of the time.
    args = keys(), np.array([0, 3 * 2**30]), np.array([30_000])
    drawn = plain.draw_units(*args)
    assert (compiled.draw_units(*args) == drawn).all()
    assert stats.chisquare(np.bincount(drawn[0] % 3)).pvalue > 0.001


@pytest.mark.parametrize(("size", "count"), [(5, 5), (50, 20), (3_000_000, 9000)])
def test_numpy_and_numba_shuffle_alike(size, count):
    own = keys(count=2)[:, 0].copy()
    assert (compiled.shuffles(own, size, count) == plain.shuffles(own, size, count)).all()


def test_poisson_counts_are_poisson_in_numpy_and_numba():
    args = keys(count=100)[:, 0].copy(), np.arange(2000, dtype=np.uint64) + np.uint64(2**40)
    counts = plain.poisson_counts(*args)
    assert (compiled.poisson_counts(*args) == counts).all()
    expected = np.r_[stats.poisson.pmf(range(6), 1), stats.poisson.sf(5, 1)] * counts.size
    assert stats.chisquare(np.bincount(np.minimum(counts, 6).ravel()), expected).pvalue > 0.001


def test_every_permutation_is_as_likely():
    orders = _stream.shuffles(keys(count=24_000)[:, 0], 4, 4)
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001


def test_draws_are_uniform():
    assert stats.chisquare(np.bincount(draws(count=4000).ravel())).pvalue > 0.001
    assert (
        stats.kstest(_stream.uniforms(keys(count=100)[:, 0], 500).ravel(), "uniform").pvalue > 0.001
    )


@pytest.mark.parametrize(
    "pair",
    [
        lambda: (draws(count=4000)[:, ::2], draws(count=4000)[:, 1::2]),
        lambda: (draws(count=4000)[:, 1:-1:2], draws(count=4000)[:, 2::2]),
        lambda: (draws(count=4000)[::2], draws(count=4000)[1::2]),
        lambda: (draws(1, 2000), draws(2, 2000)),
        lambda: (draws(1, 2001)[1:], draws(2, 2000)),
        lambda: (draws(1, 2000, label="n1"), draws(1, 2000, label="n2")),
    ],
    ids=["halves", "words", "replicates", "seeds", "shifted seeds", "groups"],
)
def test_neighbours_are_independent(pair):
    a, b = pair()
    assert stats.chisquare(np.bincount((a * 50 + b).ravel(), minlength=2500)).pvalue > 0.001


def test_nearby_seeds_are_unrelated_and_the_global_generator_is_untouched(law, engine):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = np.array(
        [law.GPA.boot(1000, seed=s, engine=engine).run("mean").replicates for s in (1, 2, 3)]
    )
    assert np.abs(np.corrcoef(runs)[np.triu_indices(3, 1)]).max() < 3.5 / np.sqrt(1000)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_other_groups_cannot_move_a_group(rng):
    df = pd.DataFrame({"g": rng.choice(list("abc"), 60), "y": rng.normal(size=60)})
    every, fewer = (d.groupby("g").y.boot(200, seed=5).run("mean") for d in (df, df[df.g != "a"]))
    np.testing.assert_allclose(every.replicates[["b", "c"]], fewer.replicates, rtol=1e-12)


def test_equal_labels_have_one_stream():
    assert stream_label(1) == stream_label(1.0) == stream_label(np.int8(1)) != stream_label("1")
    day = pd.Timestamp("2020-01-01")
    assert stream_label(day.as_unit("s")) == stream_label(day.as_unit("ns"))


@pytest.mark.parametrize("seed", [None, 2**80, np.random.SeedSequence(3), np.random.default_rng(3)])
def test_the_reported_seed_repeats_the_run(law, seed):
    plan = law.GPA.boot(50, seed=seed)
    result = plan.run("mean")
    assert isinstance(result.seed, int)
    assert result.replicates.equals(plan.run("mean").replicates)
    assert result.replicates.equals(law.GPA.boot(50, seed=result.seed).run("mean").replicates)
