"""A run: a record, and the resampler that can add to it unless the record came from a file."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdboot import _checks, _memory
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Need
from pdboot._labels.picking import EVERY_PAIR
from pdboot._record import cautions, contrasts, derived, limits
from pdboot._record.mappings import LabelledFunction, Mapping
from pdboot._record.options import IntervalOptions, default_options
from pdboot._record.record import MIXED, Record
from pdboot._resampling.local import LocalResampler
from pdboot._resampling.resampler import Resampler
from pdboot._resampling.selected import SelectedResampler
from pdboot._warnings import held_warnings, warn

_FIRST_AUTO_B = 1999
_MOST_AUTO_B = 10**6
_AUTO_SHARE = 0.02  # of the standard error


@dataclass(frozen=True, eq=False)
class Run:
    record: Record
    resampler: Resampler | None
    _evidence: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def live(self, what: str) -> Resampler:
        if self.resampler is None:
            raise ValueError(
                f"{what} needs the data and the statistic, which a result from from_xarray() "
                "does not hold. Run the plan again with the same seed: "
                f"seed={self.record.provenance.seed}."
            )
        return self.resampler

    def record_for(self, options: IntervalOptions) -> Record:
        """The record, with the evidence that these intervals read."""
        stored = self.record.evidence
        needs = options.needs(self.record.rules)
        is_stored = all(getattr(stored, need) is not None for need in needs)
        # Only the default's standard errors are stored.
        asks_for_others = options.inner_B or options.se not in (None, "model")
        if not is_stored or asks_for_others:
            self.live(f"method={', '.join(map(repr, options.methods))}")
        return self.with_evidence(needs, options)

    def with_evidence(
        self, needs: Iterable[Need], options: IntervalOptions | None = None
    ) -> Record:
        """The record, with as much of this evidence as there is. By default, for the default."""
        if self.resampler is None:
            return self.record
        if options is None and self.record.rules.methods:
            options = default_options(self.record.rules)
        parts: dict[str, Any] = {need: self._part(need, options) for need in needs}
        if not parts:
            return self.record
        return replace(self.record, evidence=replace(self.record.evidence, **parts))

    def _part(self, need: Need, options: IntervalOptions | None) -> Any:
        assert self.resampler is not None
        is_nested = options is not None and need in ("errors", "inner_shares")
        key = (need, options.se, options.inner_B) if options and is_nested else need
        if key not in self._evidence:
            with np.errstate(all="ignore"):
                self._evidence[key] = self.resampler.evidence(need, self.record, options)
        return self._evidence[key]

    def extended(self, B: int) -> "Run":
        record = self.record
        resampler = self.live("extend()")
        _memory.check_replicates(record.labels.size, B)
        if B == record.B:
            return self
        more = resampler.later().replicates(np.arange(record.B, B))
        dist = record.dist.of(np.hstack([record.dist.replicates, more]))
        return Run(replace(record, dist=dist), resampler)

    def transformed(self, function: Callable[[Any], Any]) -> "Run":
        record = self.record
        record.require_joint("transform()")
        mapping = LabelledFunction(function, record.labels, record.dist.estimate, "f")
        after = derived.mapped(record, mapping, f"a function of {record.provenance.title}")
        is_exponential = derived.are_exponentials(after.dist.estimate, record.dist.estimate)
        after = replace(after, is_exponential=is_exponential)
        return self._derived(mapping.frozen(), after)  # extend() and the jackknife call it later

    def contrasted(self, reference: Any, how: str, level: Hashable) -> "Run":
        record = self.record
        how = _checks.choice("how", how, contrasts.WAYS)
        mapping = contrasts.of(record, reference, how, level)
        across_groups = bool((mapping.sources == MIXED).any())
        record.require_joint("contrast()", across_groups)
        if across_groups:
            cautions.about_overlap(record)
        _, relation, no_effect = contrasts.WAYS[how]
        words = f"{how} of each pair" if reference is EVERY_PAIR else f"{relation} {reference!r}"
        after = derived.mapped(record, mapping, f"{record.provenance.title} ({words})", no_effect)
        return self._derived(mapping, replace(after, is_contrast=True))

    def selected(self, key: Any) -> "Run":
        record = self.record
        selection = derived.selection(record, key)
        resampler = self.resampler and SelectedResampler(
            self.resampler, record, selection, record.rules
        )
        return Run(derived.selected(record, selection), resampler)

    def _derived(self, mapping: Mapping, after: Record) -> "Run":
        if self.resampler is None:
            return Run(after, None)
        resampler = self.resampler.derived(mapping, self.record, after)
        return Run(replace(after, rules=resampler.rules), resampler)

    def checked(self) -> "Run":
        """This run, after the warnings that it deserves."""
        record = self.record
        resampler = self.resampler
        if resampler is not None:
            resampler.warn_of_data()
        undefined = np.isnan(record.dist.estimate)
        is_piece = resampler is not None and resampler.is_piece
        cautions.about_estimate(record.labels, undefined & ~record.too_small, is_piece)
        failed = np.where(undefined, 0, record.failed)
        if record.rules.scales is not None and failed.any():
            raise ValueError(
                f"{failed.max():,} of the {record.B:,} supplied replicates failed"
                f"{record.labels.naming(failed > 0)}, and the variance needs them all. "
                f"First cause: {self._cause(int(np.argmax(failed > 0)))}. "
                "Merge small domains, or leave them out."
            )
        cautions.about_failures(record.labels, failed, f"of {record.B:,} replicates", self._cause)
        cautions.about_replicates(record, resampler.on_few_units if resampler else lambda: None)
        if resampler is not None:
            resampler.warn_of_replicates(record)
        return self

    def _cause(self, output: int) -> str:
        if self.resampler is None:
            return "a stored replicate, or the function of it, is NaN"
        first = int(np.argmax(np.isnan(self.record.dist.replicates[output])))
        return self.resampler.explain(first, output)


def draw(resampler: LocalResampler, B: int | None, options: IntervalOptions | None = None) -> Run:
    """A run of `B` replicates; or, for None, of enough to settle the limits of `options`."""
    if B is None:
        options = options or default_options(resampler.rules)
        return _until_settled(draw(resampler, _FIRST_AUTO_B), options)
    _memory.check_replicates(resampler.labels.size, B)
    dist = Distribution(resampler.evaluator.estimate, resampler.replicates(np.arange(B)))
    return Run(resampler.record(dist), resampler)


def _until_settled(run: Run, options: IntervalOptions) -> Run:
    most = int(min(_MOST_AUTO_B, _memory.most_values() / run.record.labels.size / 4))
    while (excess := _error_share(run, options) / _AUTO_SHARE) >= 1:
        if most <= run.record.B:
            warn(
                f'B="auto" stopped at {run.record.B:,}, with a Monte Carlo error of '
                f"{excess * _AUTO_SHARE:.0%} of the standard error. See diagnose()."
            )
            break
        growth = min(max(1.5, 1.3 * excess**2), 20)  # the error falls as the root of B
        run = run.extended(min(most, math.ceil(run.record.B * growth)))
    return run


def _error_share(run: Run, options: IntervalOptions) -> float:
    """The largest Monte Carlo error of any limit, as a share of its standard error."""
    with held_warnings(), np.errstate(all="ignore"):
        record = run.record_for(options)
        errors = [limits.mc_error(record, options, method) for method in options.methods.values()]
        shares = np.array(errors) / record.dist.se
    return float(np.max(shares, where=np.isfinite(shares), initial=0))
