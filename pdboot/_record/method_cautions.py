"""The warnings that one method's limits deserve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pdboot._intervals.adaptive import serial, units
from pdboot._intervals.evidence import given
from pdboot._intervals.influence import Influence
from pdboot._record import cautions
from pdboot._record.options import method_of
from pdboot._record.record import Record
from pdboot._types import Array
from pdboot._warnings import warn

_ALLOW_FOR_SIZE = ("expanded", "studentized", "calibrated")
_FROM_QUANTILES = ("percentile", "bc", "bca")
_WITH_OWN_TAILS = ("adaptive", "normal", "t", "studentized", "restricted")

_LEAST_FREEDOM = 5
_AMPLE_FREEDOM = 10
_ONE_OUTLIER = 3.5  # the degrees of freedom of a sample that one unit dominates, or a little more
_TAILS_BY_CHANCE = 6  # sound samples often lose all but a sixth of them to their kurtosis
FEWEST_STRETCHES = 15
_NOTABLE_PVALUE = 0.01


def about_method(record: Record, method: str, tail: float = 0.025) -> None:
    """`tail` is the probability beyond each limit."""
    rules = record.rules
    rule = rules.adaptive if method == "adaptive" else None
    needs = method_of(rules, method).needs
    with np.errstate(all="ignore"):
        if method in _FROM_QUANTILES and rules.fallback == "pivotal":
            _about_one_side(record, method)
        if method not in _ALLOW_FOR_SIZE and "influence" not in (needs if rule else ()):
            cautions.about_small_strata(record)
        if rule is None:
            cautions.about_no_width(record, cautions.has_exact_limits(record))
        if "influence" in needs:
            _about_jackknife(record, cautions.has_exact_limits(record) & bool(rule))
        _about_fixed_parts(record, rule)
        if "errors" in needs:
            _about_errors(record)
        if rule in ("units", "weights"):
            _about_freedom(record)
        if method == "t":
            _about_symmetry(record)
        if rule == "series":
            _about_short_series(record)
        if "influence" in needs and not rules.keeps_order:
            _about_far_quantiles(record, tail)


def _about_one_side(record: Record, method: str) -> None:
    """The replicates of a maximum lie below the estimate, and the truth lies above it.

    Subsampling and parametric models are the cure for that only with their default limits.
    Under the other schemes, the run itself has warned.
    """
    low, high = record.dist.extremes
    is_judged = (high > low) & (record.dist.count >= cautions.FEWEST_REPLICATES)
    doubtful = cautions.on_one_side(record) & is_judged
    if doubtful.any():
        warn(
            f"The replicates{record.labels.naming(doubtful)} all lie on one side of the estimate, "
            f"as those of a maximum or minimum do, so {method} limits cannot reach a true value "
            'on the other side. Use method="pivotal", or the default.'
        )


def _about_symmetry(record: Record) -> None:
    """Where the estimate ± t standard errors is the wrong shape, or no interval at all."""
    if record.is_exponential:
        warn(
            "t limits are symmetric, which those of an odds ratio should not be. Take ci() and "
            "pvalue() before the transform, as in np.exp(result.ci())."
        )
    is_infinite = np.isinf(record.dist.se)
    if is_infinite.any():
        warn(
            f"Some replicates{record.labels.naming(is_infinite)} are infinite, as a ratio to zero "
            "is, and so are the limits. Compare by a difference, or merge small domains."
        )


def _about_fixed_parts(record: Record, rule: str | None) -> None:
    traits = record.evidence.traits
    if traits is None:
        return
    low, high = record.dist.extremes
    doubtful = traits.has_fixed_part & (high > low) & ~(traits.is_proportion & bool(rule))
    if doubtful.any():
        warn(
            f"The statistic{record.labels.naming(doubtful)} uses a proportion of exactly 0 or 1. "
            "No resample can move that, so the interval takes it for certain and may be too "
            'short. To allow for it, use groupby(...).boot().run("mean").contrast(...).'
        )


def _about_jackknife(record: Record, unaffected: Array) -> None:
    failed = (given(record.evidence.influence).failed > 0) & (record.dist.count > 0) & ~unaffected
    if failed.any():
        warn(
            f"The statistic fails when certain units are left out{record.labels.naming(failed)}, "
            "so the interval's acceleration does without those units."
        )


def _about_errors(record: Record) -> None:
    inner = given(record.evidence.errors).of_replicates
    lost = (np.isnan(inner) & record.dist.usable).sum(axis=1)
    if lost.any():
        warn(
            f"Up to {lost.max():,} of {record.B:,} resamples have no standard error"
            f"{record.labels.naming(lost > 0)} and are left out of the studentized interval."
        )


@dataclass(frozen=True, eq=False)
class Freedom:
    """Degrees of freedom. NaN for outputs whose limits do not rest on an estimated variance."""

    nominal: Array  # Welch's
    given_tails: Array
    given_sizes: Array  # of unequal clusters

    @classmethod
    def of(cls, record: Record) -> Self:
        influence = given(record.evidence.influence).without_missing()
        tolerance = record.tolerance
        is_judged = (record.dist.se > 0) & ~units.proportions_of(record.dist, record.evidence)
        has_tails = is_judged & ~units.lumpy(record.evidence, tolerance)
        return cls(
            np.where(is_judged, influence.small_sample(tolerance)[1], np.nan),
            np.where(has_tails, influence.effective_freedom(tolerance), np.nan),
            np.where(is_judged, _by_sizes(influence), np.nan),
        )

    @property
    def effective(self) -> Array:
        return np.asarray(np.fmin(self.given_tails, self.given_sizes))

    @property
    def has_few_carriers(self) -> Array:
        least = np.minimum(self.nominal / 2, _AMPLE_FREEDOM)
        by_chance = np.maximum(self.nominal / _TAILS_BY_CHANCE, _ONE_OUTLIER)
        has_long_tails = self.given_tails < np.minimum(least, by_chance)
        return np.asarray(has_long_tails | (self.given_sizes < least))


def _by_sizes(influence: Influence) -> Array:
    """Unequal clusters count as fewer equal ones."""
    rows = influence.deletions.cluster_rows
    if rows is None:
        return np.full(len(influence.bounds) - 1, np.nan)
    sizes = (rows[influence.deletion] * influence.repeats).astype(float)
    return np.asarray(influence.per_output(sizes) ** 2 / influence.per_output(sizes**2) - 1)


def _is_worth_saying(record: Record, outputs: Array) -> bool:
    """Among a grid's many cells, some have an outlier or few values as a matter of course."""
    return bool(outputs.mean() > 0.5 if record.labels.is_grid else outputs.any())


def _about_freedom(record: Record) -> None:
    freedom = Freedom.of(record)
    nominal = freedom.nominal
    noun = record.units.noun
    few = nominal < _LEAST_FREEDOM - 1e-9
    if _is_worth_saying(record, few):
        remedy = f"Bring more {noun}s"
        if noun == "row":
            remedy += ", or assume a model with .parametric(...)"
        warn(
            f"So few {noun}s give the interval{record.labels.naming(few)} under "
            f"{_LEAST_FREEDOM} degrees of freedom, and it is a rough guide. {remedy}."
        )
    carried = freedom.has_few_carriers & ~few
    if _is_worth_saying(record, carried):
        left = max(freedom.effective[carried].min(), 1)
        advice = "Try a logarithm or a more robust statistic"
        if (freedom.given_sizes < freedom.nominal / 2)[carried].any():
            advice = "Try a statistic that weighs the clusters equally, or wild() for a regression"
        warn(
            f"A few {noun}s carry most of the variance{record.labels.naming(carried)}, which "
            f"leaves as few as {left:.1f} degrees of freedom, so the interval may be too short. "
            f"{advice}, and see diagnose()."
        )


def _about_short_series(record: Record) -> None:
    stretches = serial.dependence(record.dist, record.evidence).stretches
    short = stretches < FEWEST_STRETCHES
    if _is_worth_saying(record, short):
        warn(
            f"The series{record.labels.naming(short)} is under {FEWEST_STRETCHES} times "
            "as long as its blocks need to be, so the interval is a rough guide. Bring a longer "
            "series, or model the dependence with .parametric(function)."
        )


def beyond_the_data(record: Record) -> Array:
    """For a quantile q of n values, the chance that the truth lies past them all: about q^n.

    Leaving out a value below a quantile raises it, and one above lowers it, which shows q.
    NaN for other outputs.
    """
    influence = given(record.evidence.influence).without_missing()
    is_quantile = units.lumpy(record.evidence, record.tolerance)
    if is_quantile.any():
        is_quantile &= ~units.proportions_of(record.dist, record.evidence)
    if not is_quantile.any():
        return np.full(len(is_quantile), np.nan)
    gaps = influence.values - influence.per_entry(record.dist.estimate)
    slack = influence.per_entry(record.tolerance)
    raising = influence.per_output(influence.repeats * (gaps > slack))
    lowering = influence.per_output(influence.repeats * (gaps < -slack))
    n = raising + lowering
    # Those beyond the quantile all move it alike, and further than its two neighbours do.
    outward = gaps * influence.per_entry(np.where(raising < lowering, 1, -1))
    furthest = influence.per_entry(influence.per_output(outward, np.fmax))
    beyond = influence.per_output(influence.repeats * (outward >= furthest - slack))
    is_far = (raising > 0) & (lowering > 0) & (3 * beyond < n)
    # That count is rounded up, so the statistic's own q is better where it is known.
    known = np.nan if record.evidence.traits is None else record.evidence.traits.quantile
    q = np.where(np.isnan(known), 1 - beyond / n, np.maximum(known, 1 - known))
    return np.where(is_quantile & is_far, q**n, np.nan)


def _about_far_quantiles(record: Record, tail: float) -> None:
    chance = beyond_the_data(record)
    far = chance > tail
    if far.any():
        warn(
            f"Too few values lie beyond the quantile{record.labels.naming(far)}: in about "
            f"{chance[far].max():.0%} of such samples the true value is past them all, where no "
            "interval reaches. Take a more central quantile, bring more data, or use "
            ".parametric(...)."
        )


def about_pvalues(record: Record, method: str, nulls: Array, pvalues: Array) -> None:
    """Warn where a p-value is small only because the replicates stop short of the null."""
    from scipy.special import stdtr

    if method in _WITH_OWN_TAILS:
        return
    dist = record.dist
    n = record.units.fewest
    with np.errstate(all="ignore"):
        t = np.abs(dist.estimate - nulls) / (dist.se * np.sqrt(n / (n - 1)))
        by_t = 2 * stdtr(n - 1, -t)
    doubtful = (pvalues <= 2.01 / (dist.count + 1)) & (by_t > np.maximum(_NOTABLE_PVALUE, pvalues))
    if doubtful.any():
        warn(
            f"The null{record.labels.naming(doubtful)} lies past the last replicate, and {method} "
            f"limits have no tail there, so the p-value is too small: a t test gives "
            f"{by_t[doubtful].max():.2g}. Use the default method of plain rows, or more data."
        )
