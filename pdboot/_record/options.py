"""The arguments of an interval, checked against a scheme's rules before any work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdboot import _checks
from pdboot._intervals.adaptive import RULES
from pdboot._intervals.evidence import Need
from pdboot._intervals.methods import ALIASES, METHODS, Method
from pdboot._schemes.rules import IntervalRules
from pdboot._warnings import listing


@dataclass(frozen=True)
class IntervalOptions:
    level: float
    methods: dict[str, str]  # by the name that the user gave
    is_list: bool
    alternative: str
    se: str | Callable[..., Any] | None
    inner_B: int | None

    def needs(self, rules: IntervalRules) -> list[Need]:
        """The evidence that these methods read."""
        return [need for name in self.methods.values() for need in method_of(rules, name).needs]


def method_of(rules: IntervalRules, name: str) -> Method:
    """Options are checked before the engine is known, and a loop may have no adaptive rule."""
    if name != "adaptive":
        return METHODS[name]
    return RULES[rules.adaptive] if rules.adaptive else METHODS[rules.fallback]


def check_options(
    rules: IntervalRules,
    scheme: str,
    level: object = 0.95,
    method: object = None,
    alternative: object = "two-sided",
    se: object = None,
    inner_B: object = None,
) -> IntervalOptions:
    """`scheme` names the scheme in messages."""
    require_estimation(rules, "An interval")
    methods = _check_methods(rules, scheme, method)
    checked_se = _check_se(rules, scheme, se, "studentized" in methods.values())
    checked_inner_B = _check_inner_B(rules, inner_B, list(methods.values()), checked_se)
    return IntervalOptions(
        alternative=_checks.alternative(alternative),
        level=_checks.level(level),
        methods=methods,
        is_list=isinstance(method, list | tuple),
        se=checked_se,
        inner_B=checked_inner_B,
    )


def default_options(rules: IntervalRules) -> IntervalOptions:
    return check_options(rules, "this scheme")


def check_band(rules: IntervalRules, level: object, scale: object) -> tuple[float, str | None]:
    require_estimation(rules, "A band")
    checked_scale = None if scale is None else _checks.choice("scale", scale, ["auto", "se"])
    if checked_scale != "auto" and "percentile" not in rules.methods:
        raise ValueError(
            f"scale={scale!r} reads quantiles of the replicates, and these are no bootstrap's. "
            "Leave it out."
        )
    return _checks.level(level), checked_scale


def require_estimation(rules: IntervalRules, what: str) -> None:
    if not rules.methods:
        raise ValueError(
            f"{what} needs a model fitted to the data, but the plan draws from a fixed "
            "distribution. Pass the family itself, such as scipy.stats.norm, or use test() or se."
        )


def _check_methods(rules: IntervalRules, scheme: str, method: object) -> dict[str, str]:
    given = list(method) if isinstance(method, list | tuple) else [method]
    if not given:
        raise ValueError("method=[] names no method. Name one, or leave it out.")
    names = [
        rules.default_method
        if name is None
        else _checks.choice("method", name, ["adaptive", *METHODS, *ALIASES])
        for name in given
    ]
    aliases = ALIASES | {"adaptive": rules.default_method}
    methods = {name: aliases.get(name, name) for name in names}
    valid = ("adaptive", *rules.methods)
    for name in methods.values():
        if name not in valid:
            raise ValueError(
                f"method={name!r} is not valid for {scheme}. Choose from {listing(valid, 12)}."
            )
    return methods


def _check_se(
    rules: IntervalRules, scheme: str, se: object, studentized: bool
) -> str | Callable[..., Any] | None:
    if not studentized:
        if se is not None:
            raise ValueError(
                'se= would be ignored: it is for method="studentized". Add that, or leave it out.'
            )
        return None
    if callable(se):
        return se
    name = None if se is None else _checks.choice("se", se, ("jackknife", "bootstrap"))
    if not rules.inner_errors or (name is not None and name not in rules.inner_errors):
        remedy = "".join(f"se={each!r}, or " for each in rules.inner_errors if each != "model")
        raise ValueError(
            f"A studentized interval for {scheme} cannot use se={name!r}. "
            f"Pass {remedy}a function of the resample that returns its standard error."
        )
    return name or rules.inner_errors[0]


def _check_inner_B(
    rules: IntervalRules, inner_B: object, methods: list[str], se: object
) -> int | None:
    if inner_B is None:
        return None
    count = _checks.whole_number("inner_B", inner_B, 2)
    nests = "studentized" in methods and not callable(se) and "bootstrap" in rules.inner_errors
    if not (nests or "calibrated" in methods):
        raise ValueError(
            f'inner_B={count} would be ignored: it is for method="calibrated", or '
            '"studentized" with a nested bootstrap. Leave it out.'
        )
    return count
