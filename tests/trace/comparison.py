"""Holds the batch engine to the loop, for a statistic on a generated frame and design.

The frames are small and awkward, so that rare resamples are common: one class only, an absent
class, ties, a constant column, a singular design. Each file in `families` lists statistics of these
columns in `STATISTICS`:

    x, y, z  floats     m  floats with NaN     w  positive floats     p, q  scores in (0, 1)
    b, c     0 or 1     k, j  0, 1 or 2        g  "a", "b" or "c"
"""

import importlib
import inspect
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd

from tests.helpers import as_floats, quietly

DESIGNS = {
    "rows": lambda d, **o: d.boot(**o),
    "strata": lambda d, **o: d.boot(strata="half", **o),
    "clusters": lambda d, **o: d.boot(cluster="id", **o),
    "counts": lambda d, **o: d.boot(counts="n", **o),
    "groups": lambda d, **o: d.boot(**o).groupby("half"),
    "blocks": lambda d, **o: d.boot(**o).blocks(3),
    "subsamples": lambda d, **o: d.boot(**o).subsample(len(d) - 3),
}
PROCEDURES = (*DESIGNS, "jackknife", "permutations")


def all_statistics():
    """Every family's statistics, by the file's name and their place in it."""
    statistics = {}
    for module in pkgutil.iter_modules([str(Path(__file__).with_name("families"))]):
        family = importlib.import_module(f"tests.trace.families.{module.name}")
        statistics |= {f"{module.name}-{i}": each for i, each in enumerate(family.STATISTICS)}
    return statistics


def awkward_frame(rng, n=None):
    """With `n`, a kind one: continuous values and balanced classes."""
    is_kind = n is not None
    n = n or int(rng.integers(8, 22))

    def floats():
        style = "plain" if is_kind else rng.choice(["plain", "ties", "nearly constant", "offset"])
        values = rng.normal(size=n)
        if style == "nearly constant":
            return np.where(np.arange(n) < 2, values, 0.1)
        return {"plain": values, "ties": values.round(), "offset": 1000 + values}[style]

    def classes(count):
        shares = np.ones(count) / count if is_kind else rng.dirichlet(np.ones(count))
        return rng.permutation(np.r_[np.arange(count), rng.choice(count, n - count, p=shares)])

    def scores():
        return rng.uniform(0.06, 0.94, n).round(9 if is_kind else rng.choice([1, 9]))

    columns = {name: floats() for name in "xyzm"}
    columns["m"][rng.permutation(n)[: n // 4]] = np.nan
    columns |= {"w": rng.uniform(0.5, 3, n), "p": scores(), "q": scores()}
    columns |= {"b": classes(2), "c": classes(2), "k": classes(3), "j": classes(3)}
    columns |= {"g": np.array([*"abc"])[classes(3)], "half": rng.permutation(n) % 2}
    return pd.DataFrame(columns | {"id": rng.permutation(n) // 2, "n": rng.integers(1, 3, n)})


def _values(statistic, frame, procedure, **options):
    """The estimate and the replicates, labelled."""
    if procedure == "jackknife":
        result = frame.boot(**options).jackknife(statistic)
    elif procedure == "permutations":
        test = frame.boot(**options).permutation_test(statistic, permute=["y", "b", "g"])
        return test.statistic, test.null
    else:
        result = DESIGNS[procedure](frame, **options).run(statistic)
    return result.estimate, result.replicates


def compare(statistic, seed, procedure, B=6, n=None):
    """How many resamples were compared: none if the tracer or the statistic refuses the case."""
    frame = awkward_frame(np.random.default_rng(seed), n)
    with quietly():
        try:
            batch = _values(statistic, frame, procedure, B=B, seed=seed, engine="batch")
        except Exception as error:
            if 'engine="batch" cannot trace' in str(error):
                return 0
            batch = error
        try:
            loop = _values(statistic, frame, procedure, B=B, seed=seed, engine="loop")
        except Exception:
            assert isinstance(batch, Exception), "only the loop raised"
            return 0
    assert not isinstance(batch, Exception), f"only the batch engine raised: {batch!r}"
    where = f"{inspect.getsource(statistic).strip()}, {seed=}, {procedure}"
    for ours, real in zip(batch, loop, strict=True):
        if isinstance(real, pd.DataFrame):
            assert ours.columns.equals(real.columns), where
        np.testing.assert_allclose(as_floats(ours), as_floats(real), 1e-6, 1e-9, err_msg=where)
    return len(loop[1])
