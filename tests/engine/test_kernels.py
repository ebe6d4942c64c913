"""Each form of the summing and ranking kernels, against plain repetition of the rows."""

from itertools import pairwise, product

import numpy as np
import pytest
from sklearn import metrics

from pdboot._kernels import compiled, plain, plain_curves

forms = pytest.mark.parametrize("form", [plain, compiled], ids=["numpy", "numba"])
BOUNDS = np.array([0, 1, 1, 40, 2500])


@forms
def test_sums(form, rng):
    weights, features = rng.poisson(1, (7, 2500)).astype(np.uint8), rng.normal(size=(3, 2500))
    expected = [features[:, a:b] @ weights[:, a:b].T for a, b in pairwise(BOUNDS)]
    found = form.weighted_sums(weights, features, BOUNDS)
    np.testing.assert_allclose(found, np.stack(expected, -1), atol=1e-11)


@forms
def test_sums_by_label(form, rng):
    weights = rng.poisson(1, (37, 90)).astype(np.uint8)
    units = rng.integers(0, 90, 2500)
    features = rng.normal(size=(3, 2500))
    expected = [features[:, a:b] @ weights[:, units[a:b]].T for a, b in pairwise(BOUNDS)]
    sums = form.sums_by_label(weights, units, features, BOUNDS)
    np.testing.assert_allclose(sums, np.stack(expected, -1), atol=1e-11)


@forms
def test_spreads(form, rng):
    weights, values = rng.poisson(1, (3, 2500)).astype(np.uint8), rng.normal(9, 1, (2, 3, 2500))
    found = form.weighted_spreads(values, weights, BOUNDS)
    for cell, b, run in product(range(2), range(3), (2, 3)):
        own = slice(*BOUNDS[run : run + 2])
        rows = np.repeat(values[cell, b, own], weights[b, own])
        np.testing.assert_allclose(found[:, cell, b, run], [rows.mean(), rows.var() * len(rows)])


@forms
@pytest.mark.parametrize("rows_in_a_unit", [1, 3])
def test_ranks(form, rng, rows_in_a_unit):
    weights = rng.poisson(1, (40, 60)).astype(np.uint8)
    walks = [rng.permutation(np.repeat(own, rows_in_a_unit)) for own in (range(20), range(20, 60))]
    units, bounds = np.hstack(walks).astype(np.uint32), np.array([0, 20, 60]) * rows_in_a_unit
    totals = np.add.reduceat(weights[:, units], bounds[:-1], axis=1, dtype=np.int64)
    ranks = rng.integers(totals - 1)
    found = form.ranked_pairs(weights, units[None], bounds, ranks[None])
    for b, (group, walk) in product(range(40), enumerate(walks)):
        places = np.repeat(bounds[group] + np.arange(len(walk)), weights[b, walk])
        assert found[:, 0, b, group].tolist() == places[ranks[b, group] :][:2].tolist()


def test_curve_areas_are_scikit_learns_and_the_same_in_both_forms(rng):
    weights = rng.poisson(1, (70, 60)).astype(np.uint8)
    bounds = np.array([0, 25, 60])
    units = rng.permutation(60).astype(np.uint32)
    scores = -np.sort(rng.integers(0, 30, 60))
    truth = np.arange(60) % 2
    classes = np.array([truth, 1 - truth]) * rng.uniform(1, 2, 60)
    ends = np.r_[np.diff(scores) != 0, True] | (np.arange(60) == 24)
    references = {
        plain_curves.ROC: metrics.roc_auc_score,
        plain_curves.PRECISION_STEPS: metrics.average_precision_score,
        plain_curves.PRECISION_LINES: lambda *args, **options: metrics.auc(
            *metrics.precision_recall_curve(*args, **options)[1::-1]
        ),
    }
    for curve, reference in references.items():
        areas = compiled.curve_areas(weights, units, classes, ends, bounds, curve)
        in_numpy = plain.curve_areas(weights, units, classes, ends, bounds, curve)
        np.testing.assert_array_equal(areas, in_numpy)
        for replicate, run in product((0, 69), range(2)):
            places = np.arange(*bounds[run : run + 2])
            drawn = np.repeat(places, weights[replicate, units[places]])
            expected = reference(truth[drawn], scores[drawn], sample_weight=classes.sum(0)[drawn])
            assert areas[replicate, run] == pytest.approx(expected, rel=1e-12)
