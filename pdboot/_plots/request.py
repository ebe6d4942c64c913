"""The arguments of a plot, checked before any resampling."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pdboot import _checks
from pdboot._intervals.evidence import Need
from pdboot._record.options import IntervalOptions, check_options
from pdboot._schemes.rules import IntervalRules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("hist", "forest", "line", "map", "qq", "influence", "convergence")
_WITHOUT_INTERVAL = ("qq", "influence")


@dataclass(frozen=True)
class Request:
    kind: str | None
    ax: "Axes | None"
    options: IntervalOptions | None  # None if no interval is drawn
    is_default_interval: bool
    hue: Hashable
    col: Hashable
    style: dict[str, Any]

    def needs(self, rules: IntervalRules) -> list[Need]:
        """The evidence that the plot reads besides that of its interval."""
        return ["unit_names"] if self.kind == "influence" and rules.draws_units else []


def check_request(
    rules: IntervalRules,
    scheme: str,
    kind: str | None,
    ax: "Axes | None",
    level: float,
    method: str | None,
    hue: Hashable,
    col: Hashable,
    style: dict[str, Any],
) -> Request:
    kind = None if kind is None else _checks.choice("kind", kind, KINDS)
    check_axes(ax)
    _check_level_names(kind, ax, hue, col)
    if isinstance(method, list | tuple):
        raise TypeError(f"A plot draws one interval, not method={method!r}. Name one method.")
    is_default = _checks.level(level) == 0.95 and method is None
    if kind in _WITHOUT_INTERVAL and not is_default:
        given = f"level={level!r}" if method is None else f"method={method!r}"
        raise ValueError(f"{given} would be ignored: kind={kind!r} has no interval. Leave it out.")
    has_interval = kind not in _WITHOUT_INTERVAL and (bool(rules.methods) or not is_default)
    options = check_options(rules, scheme, level, method) if has_interval else None
    return Request(kind, ax, options, is_default, hue, col, style)


def check_axes(ax: object) -> None:
    if not (ax is None or hasattr(ax, "axvline")):
        raise TypeError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}.")


def _check_level_names(kind: str | None, ax: object, hue: object, col: object) -> None:
    for argument, name in (("hue", hue), ("col", col)):
        if not isinstance(name, Hashable):
            raise TypeError(f"{argument} must name one level, and not be a {type(name).__name__}.")
    if col is not None and ax is not None:
        raise ValueError(f"col={col!r} needs several panels, but ax is one. Leave out ax or col.")
    if hue is not None and kind == "map":
        raise ValueError(f"hue={hue!r} would be ignored: a map's colours are its values. Use col.")
    if hue is not None and hue == col:
        raise ValueError(f"hue and col both name {hue!r}. Leave one out.")
