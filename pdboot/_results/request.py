"""The arguments of an interval, checked against a scheme before any work."""

from dataclasses import dataclass
from typing import Any

from pdboot import _checks
from pdboot._intervals.methods import ALIASES, METHODS
from pdboot._schemes.sampler import Sampler
from pdboot._warnings import listing


@dataclass(frozen=True)
class Offer:
    """The intervals that are valid for some replicates."""

    scheme: Sampler
    default_method: str
    methods: tuple[str, ...]
    inner_errors: tuple[str, ...]  # as a sampler's, and "model" for a regression's own
    predicts: bool = False  # new observations, which need not centre on the estimate

    @classmethod
    def of(cls, scheme: Sampler) -> "Offer":
        return cls(scheme, scheme.default_method, scheme.methods, scheme.inner_errors)

    @property
    def name(self) -> str:
        return self.scheme.name

    def for_functions(self) -> "Offer":
        """The offer for a function of these outputs, which has no model behind it."""
        return self if self.predicts else Offer.of(self.scheme)


@dataclass(frozen=True)
class Request:
    level: float
    methods: dict[str, str]  # by the name that the user gave
    is_list: bool
    alternative: str
    se: Any
    inner_B: int | None


def check_request(
    offer: Offer,
    level: Any = 0.95,
    method: Any = None,
    alternative: Any = "two-sided",
    se: Any = None,
    inner_B: Any = None,
) -> Request:
    require_estimation(offer, "An interval")
    is_list = isinstance(method, list | tuple)
    names = [
        offer.default_method if name is None else name for name in (method if is_list else [method])
    ]
    if not names:
        raise ValueError("method=[] names no method. Name one, or leave it out.")
    given = [_checks.choice("method", name, [*METHODS, *ALIASES]) for name in names]
    methods = {name: ALIASES.get(name, name) for name in given}
    for name in methods.values():
        if name not in offer.methods:
            raise ValueError(
                f"method={name!r} is not valid for {offer.name}. "
                f"Choose from {listing(offer.methods, 12)}."
            )
    se = _check_se(offer, se, "studentized" in methods.values())
    if inner_B is not None:
        inner_B = _checks.whole_number("inner_B", inner_B, 2)
        nests = (
            "studentized" in methods.values()
            and not callable(se)
            and "bootstrap" in offer.inner_errors
        )
        if not (nests or "calibrated" in methods.values()):
            raise ValueError(
                f'inner_B={inner_B} would be ignored: it is for method="calibrated", or '
                '"studentized" with a nested bootstrap. Leave it out.'
            )
    alternative = _checks.alternative(alternative)
    return Request(_checks.level(level), methods, is_list, alternative, se, inner_B)


def require_estimation(offer: Offer, what: str) -> None:
    if not offer.methods:
        raise ValueError(
            f"{what} needs a model fitted to the data, but the plan draws from a fixed "
            "distribution. Pass the family itself, such as scipy.stats.norm, or use test() or se."
        )


def _check_se(offer: Offer, se: Any, studentized: bool) -> Any:
    if not studentized:
        if se is not None:
            raise ValueError(
                'se= would be ignored: it is for method="studentized". Add that, or leave it out.'
            )
        return None
    if callable(se):
        return se
    se = se if se is None else _checks.choice("se", se, ("jackknife", "bootstrap"))
    if not offer.inner_errors or (se is not None and se not in offer.inner_errors):
        remedy = "".join(f"se={name!r}, or " for name in offer.inner_errors if name != "model")
        raise ValueError(
            f"A studentized interval for {offer.name} cannot use se={se!r}. "
            f"Pass {remedy}a function of the resample that returns its standard error."
        )
    return se or offer.inner_errors[0]
