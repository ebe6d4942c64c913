"""The default interval on everyday problems, beside SciPy's and arch's on the same data sets.

python -m benchmarks.defaults [part of a name] [trials]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from arch import bootstrap as arch
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.problems import HARD, PROBLEMS, SOUND, B
from benchmarks.timing import header, row

DIAGNOSED = 100  # of the trials

_BEFORE = {"smooth": "expanded", "proportion": "expanded", "quantile": "expanded"}
_BEFORE |= {"time series": "percentile", "subsample": "pivotal", "parametric": "pivotal"}
_BEFORE |= {"bayesian": "percentile", "wild": "restricted"}


def _ends(problem, table):
    if problem.family != "band" and table.ndim == 2:
        table = table.iloc[-1]
    return np.asarray(table["lower"]), np.asarray(table["upper"])


def _ours(problem, result):
    """The default limits, and those of the named method that serves where it has no rule."""
    if problem.family == "band":
        return result.band(), result.band(scale="se")
    scheme = problem.name.partition(",")[0]
    return result.ci(), result.ci(method=_BEFORE.get(scheme) or _BEFORE[problem.family])


def _scipy(problem, arrays, seed):
    is_paired = problem.layout == "paired" and len(arrays) > 1
    found = stats.bootstrap(
        arrays, problem.on_arrays, n_resamples=B, paired=is_paired, vectorized=True, rng=seed
    )
    return found.confidence_interval


def _arch(problem, arrays, seed):
    if problem.layout == "series":
        length = max(1, arch.optimal_block_length(arrays[0]).stationary.item())
        scheme = arch.StationaryBootstrap(length, *arrays, seed=seed)
    else:
        kind = arch.IndependentSamplesBootstrap if problem.layout == "apart" else arch.IIDBootstrap
        scheme = kind(*arrays, seed=seed)
    return scheme.conf_int(problem.on_arrays, B).ravel()


def _is_flagged(problem, result):
    checks = result.diagnose().query("check != 'monte carlo error'")  # that one is about B
    judged = checks if problem.family == "band" else checks[checks.label == checks.label.iloc[-1]]
    return not judged.ok.all()


def _trial(problem, trial):
    data = problem.data(trial)
    result = problem.run(data, trial)
    default, named = (_ends(problem, table) for table in _ours(problem, result))
    limits = {"default": default, "named": named}
    if problem.on_arrays is not None:
        arrays = problem.arrays(data)
        limits["arch"] = _arch(problem, arrays, trial)
        if problem.layout != "series":
            limits["SciPy"] = _scipy(problem, arrays, trial)
    found = {}
    for name, (lower, upper) in limits.items():
        found[name] = np.all((lower <= problem.truth) & (problem.truth <= upper))
        found[f"{name} length"] = np.mean(upper - lower)
    if trial < DIAGNOSED:
        found["flagged"] = _is_flagged(problem, result)
    return found


def study(problem, trials):
    """Coverage in percent, and median lengths over that of the named method."""
    warnings.simplefilter("ignore")
    table = pd.DataFrame([_trial(problem, trial) for trial in range(trials)]).astype(float)
    lengths = table.filter(like="length").median()
    with np.errstate(all="ignore"):
        return pd.concat(
            [100 * table.drop(columns=lengths.index).mean(), lengths / lengths.iloc[1]]
        )


def _cell(found, name):
    if name not in found:
        return ""
    return f"{found[name]:.1f}" + ("" if name == "named" else f" ×{found[f'{name} length']:.2f}")


def covered_and_flagged(problem):
    """The percentages of data sets that are covered, and in which `diagnose()` flags something."""
    warnings.simplefilter("ignore")
    found = []
    for trial in range(DIAGNOSED):
        result = problem.run(problem.data(trial), trial)
        lower, upper = _ends(problem, result.ci())
        found.append([lower <= problem.truth <= upper, _is_flagged(problem, result)])
    return 100 * np.mean(found, axis=0)


def trials_for(problem):
    return 400 if problem.family == "smooth" else 200


def main(only="", trials=None):
    columns = ["default", "named", "SciPy", "arch"]
    problems = [problem for problem in PROBLEMS if only in f"{problem.name} {problem.family}"]
    header("problem", *columns, "% flagged")
    tasks = (delayed(study)(problem, int(trials or trials_for(problem))) for problem in problems)
    for problem, found in zip(problems, Parallel(-1, return_as="generator")(tasks), strict=True):
        row(problem.name, *(_cell(found, name) for name in columns), f"{found.flagged:.0f}")
    header("problem", "% covered", "% flagged")
    for problem in [] if only else SOUND + HARD:
        row(problem.name, *(f"{share:.0f}" for share in covered_and_flagged(problem)))


if __name__ == "__main__":
    main(*sys.argv[1:])
