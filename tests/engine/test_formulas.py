"""A compiled formula gives the bits of its NumPy definition."""

import numpy as np
import pandas as pd
import pytest

from pdboot import _kernels
from pdboot._kernels import formulas


@pytest.fixture
def loops(monkeypatch):
    """The loops of one test, each compiled at its first use."""
    monkeypatch.setattr(formulas, "_COST_OF_COMPILING", 0)
    monkeypatch.setattr(formulas, "_loops", formulas._Loops())
    return formulas._loops._compiled


def test_awkward_values_and_broadcasting(loops, rng):
    awkward = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e308, 5e-324, *rng.normal(size=30)]
    x = np.reshape(awkward, (1, 1, -1))
    y = np.reshape(awkward, (1, -1, 1))
    shift = np.array([0.1, -3.0])[:, None, None]

    def formula(x, y):
        ratio = (x * y + shift) / np.sqrt(np.abs(x) - y)
        picked = np.where(~np.isfinite(ratio) & (y > 1), np.inf, 0)
        return np.clip(ratio, -1, 1), np.fmax(ratio, picked), None

    with np.errstate(all="ignore"):
        expected = formula(x, y)
    found = formulas.evaluate(formula, [x, y])
    assert len(loops) == 1
    np.testing.assert_array_equal(found[:2], expected[:2])
    assert found[2] is None


@pytest.mark.parametrize(
    "step",
    [np.exp, np.cumsum, np.asarray, lambda x: x**1.5, lambda x: x - x.mean(), lambda x: x[0]],
)
def test_other_steps_stay_in_numpy(loops, rng, step):
    x = rng.random((2, 3, 4))
    (found,) = formulas.evaluate(lambda x: [step(x + 1)], [x])
    np.testing.assert_array_equal(found, step(x + 1))
    assert not loops


def test_a_little_work_compiles_nothing(monkeypatch):
    monkeypatch.setattr(formulas, "_loops", formulas._Loops())
    (found,) = formulas.evaluate(lambda x: [x + 1], [np.zeros((1, 1, 1000))])
    assert (found == 1).all()
    assert not formulas._loops._compiled


def test_studentized_limits_do_not_depend_on_compiling(loops, monkeypatch, rng):
    df = pd.DataFrame(rng.gamma(2, size=(300, 2)), columns=["x", "y"])
    df.loc[::7, "x"] = np.nan
    plan = df.groupby(np.arange(300) % 2).boot(199, seed=0)
    monkeypatch.setattr(_kernels, "LARGE_JOB", 1)
    monkeypatch.setattr(_kernels, "SMALL_JOB", 1)

    def limits():
        return plan.ci(lambda d: d.x.corr(d.y) + d.x.var(), method="studentized")

    compiled = limits()
    assert len(loops) == 2
    monkeypatch.setattr(formulas, "evaluate", lambda formula, arrays: formula(*arrays))
    pd.testing.assert_frame_equal(compiled, limits(), check_exact=True)
