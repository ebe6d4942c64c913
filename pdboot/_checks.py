"""Checks of arguments. Each error gives the argument, its value and the remedy."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from pdboot._warnings import listing, warn

_LARGEST_ALPHA = 0.2  # a level up to this is more likely a significance level


def suggestion(value: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of `known`, or nothing if none is near."""
    by_text = {str(item).strip().lower(): item for item in known}
    text = str(value).strip().lower()
    # difflib misses swapped letters in a short name, such as "bac" for "bca".
    anagrams = [key for key in by_text if sorted(key) == sorted(text)]
    near = anagrams or difflib.get_close_matches(text, by_text, n=1)
    return f" Did you mean {by_text[near[0]]!r}?" if near else ""


def unknown_name(
    argument: str,
    name: object,
    known: Iterable[object],
    place: str = "in the data",
    remedy: str = "",
) -> KeyError:
    """The error for a name that the data does not have."""
    names = list(known)
    message = (
        f"{argument}: {name!r} is not {place}.{suggestion(name, names)} "
        f"Available: {listing(names, 12) or 'no names'}."
    )
    return KeyError(f"{message} {remedy}" if remedy else message)


def choice(argument: str, value: object, choices: Collection[str]) -> str:
    """One of `choices`, in any case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise ValueError(
        f"{argument}={value!r} is not known.{suggestion(value, choices)} "
        f"Choose from {listing(list(choices), 30)}."
    )


def alternative(value: object) -> str:
    return choice("alternative", value, ("two-sided", "less", "greater"))


def whole_number(argument: str, value: object, least: int = 1) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        remedy = ""
        if isinstance(value, Real) and math.isfinite(value):
            remedy = f" Try {argument}={max(least, round(float(value)))}."
        raise TypeError(f"{argument} must be an integer, not {value!r}.{remedy}")
    if int(value) < least:
        raise ValueError(
            f"{argument} must be at least {least}, not {value}. Use {argument}={least} or more."
        )
    return int(value)


def number(argument: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def positive(argument: str, value: object) -> float:
    """A finite number above zero."""
    checked = number(argument, value)
    if checked <= 0:
        raise ValueError(f"{argument} must be above 0, not {value!r}. Pass a positive number.")
    return checked


def flag(argument: str, value: object) -> bool:
    """True or False."""
    if value not in (True, False):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def level(value: object) -> float:
    """A confidence level, strictly between 0 and 1."""
    checked = number("level", value)
    if not 0 < checked < 1:
        nearest = checked / 100 if 1 < checked < 100 else 0.95
        raise ValueError(f"level must lie between 0 and 1, not {value!r}. Try level={nearest:g}.")
    if checked <= _LARGEST_ALPHA:
        warn(
            f"level={checked:g} asks for limits that cover only {100 * checked:g}% of the time. "
            f"It is the confidence level, not alpha: for alpha={checked:g}, use "
            f"level={1 - checked:.10g}."
        )
    return checked
