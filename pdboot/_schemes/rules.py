"""What may be concluded from a scheme's replicates. Each sampler has one of these beside it."""

from dataclasses import dataclass, replace
from typing import Self

# The methods that read nothing but the spread of the replicates.
FIRST_ORDER = ("normal", "pivotal", "symmetric", "percentile")

# The adaptive rules that need calls of the statistic which their scheme's fallback does not.
_COSTLY_RULES = ("series", "weights", "model")


@dataclass(frozen=True)
class IntervalRules:
    # The default method where there is no adaptive rule.
    fallback: str = "percentile"
    # Empty for a fixed distribution, which says nothing about the estimate's error.
    methods: tuple[str, ...] = FIRST_ORDER
    # How a resample's own standard error can be found: "jackknife", "bootstrap", or "model"
    # for a regression's formula. The first is the default.
    inner_errors: tuple[str, ...] = ()
    # Whether the statistic can also be computed with units left out.
    has_jackknife: bool = False
    # Whether units are drawn with replacement, so that some resamples lack each one.
    draws_units: bool = False
    # Whether the scheme allows for dependence between neighbouring rows.
    keeps_order: bool = False
    # Whether a stratum of n units gives the replicates only (n - 1) / n of its variance.
    shrinks_variance: bool = False
    # Whether, with few clusters, only the restricted test keeps its level.
    needs_restricted: bool = False
    # Whether the replicates are new observations, which need not centre on the estimate.
    predicts: bool = False
    # The most bias that a sound run has, in standard errors, and what to do about more.
    most_bias: float = 1.0
    off_centre_advice: str = (
        "If the statistic reads rows from outside its argument, make them columns of the data. If "
        "it depends on the order of rows, use .blocks(). Otherwise it is badly biased."
    )
    # Which of `adaptive.RULES` gives the default interval.
    adaptive: str | None = None
    # The degrees of freedom for method="t", where the design gives them.
    freedom: float | None = None
    # For supplied replicates: the variance adds up their squared errors, each times its scale.
    scales: tuple[float, ...] | None = None

    @property
    def default_method(self) -> str:
        return "adaptive" if self.adaptive else self.fallback

    def for_engine(self, engine: str) -> Self:
        """A looped statistic is not called more often for the sake of an adaptive rule."""
        is_costly = self.adaptive in _COSTLY_RULES and engine == "loop"
        return replace(self, adaptive=None) if is_costly else self

    def for_functions(self) -> Self:
        """The rules for a function of the outputs, which has no model behind it."""
        if "model" not in self.inner_errors and "restricted" not in self.methods:
            return self
        methods = tuple(method for method in self.methods if method != "restricted")
        return replace(self, fallback="percentile", methods=methods, inner_errors=())
