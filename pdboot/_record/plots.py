"""Pictures of a bootstrap. Limits are the default 95% ones."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from pdboot import _checks
from pdboot._intervals.evidence import Need
from pdboot._record import band as bands
from pdboot._record import limits as record_limits
from pdboot._record import without_units
from pdboot._record.canvas import Canvas, text
from pdboot._record.options import default_options
from pdboot._record.record import Record
from pdboot._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OVERLAID = 10
_NOTABLE_RATIO = 0.9  # of standard errors, below which a unit is named


def _limits(record: Record, count: int | None = None) -> Array:
    """Limits (2, output), from all replicates or the first `count`."""
    rules = record.rules
    if not rules.methods:
        return np.full((2, record.labels.size), np.nan)
    return record_limits.interval(record, default_options(rules), rules.default_method, count)


def _interval_name(record: Record) -> str:
    return f"95% {record.rules.default_method} interval"


def _overlaid(record: Record) -> Iterator[tuple[int, str, str | None]]:
    """Each output, with its colour, and its label if there are several."""
    labels = record.labels
    for output in range(labels.size):
        yield output, f"C{output}", text(labels.name(output)) if labels.size > 1 else None


def _hist(record: Record, canvas: Canvas) -> None:
    dist, limits = record.dist, _limits(record)
    weights = dist.usable * (1 if dist.probabilities is None else dist.probabilities)
    for i, colour, label in _overlaid(record):
        canvas.histogram(dist.replicates[i], weights[i], colour, label)
    for i, colour, label in _overlaid(record):
        canvas.marks(dist.estimate[i, None], colour if label else "k", "-", "estimate")
        canvas.marks(limits[:, i], colour if label else "k", "--", _interval_name(record))


def _qq(record: Record, canvas: Canvas) -> None:
    from scipy.special import ndtri

    dist, ax, count = record.dist, canvas.ax, min(max(record.B, 50), 500)
    levels = (np.arange(count) + 0.5) / count
    found, scores = (
        np.array([dist.quantile(np.full(len(dist.se), p)) for p in levels]),
        ndtri(levels),
    )
    for i, colour, label in _overlaid(record):
        dots = ax.plot(scores, canvas.on_axis(found[:, i]), ".", color=colour, markersize=4)
        canvas.name(dots[0], label or "replicates")
    for i, _, _ in _overlaid(record):
        line = canvas.on_axis(dist.estimate[i] + dist.se[i] * scores)
        canvas.name(ax.plot(scores, line, "k", linewidth=0.8)[0], "normal around the estimate")
    ax.set(xlabel="standard normal quantile", ylabel=canvas.title)


def _forest(record: Record, canvas: Canvas) -> None:
    canvas.forest(record.dist.estimate, _limits(record), "estimate", _interval_name(record))


def _influence(record: Record, canvas: Canvas) -> None:
    ax = canvas.ax
    found = without_units.se_ratios(record)
    for i, colour, label in _overlaid(record):
        units, ratios = found[i]
        canvas.name(ax.plot(ratios, "o", color=colour, markersize=4)[0], label)
        lowest = np.argsort(ratios)[: 1 if label else 3]
        for place in lowest[ratios[lowest] < _NOTABLE_RATIO]:
            name = text(without_units.unit_name(record, int(units[place])))
            ax.annotate(
                name, (place, ratios[place]), (5, 0), textcoords="offset points", va="center"
            )
    ax.axhline(1, color="k", linewidth=0.8)
    unit = record.units.noun
    ax.set(xlabel=f"{unit}, by position", ylabel=f"standard error without it ÷ with every {unit}")
    ax.set_title(canvas.title)


def _convergence(record: Record, canvas: Canvas) -> None:
    counts = np.unique(np.geomspace(min(40, record.B), record.B, 40).round().astype(int))
    limits, ax = np.array([_limits(record, count) for count in counts]), canvas.ax
    for i, colour, label in _overlaid(record):
        lines = ax.plot(counts, canvas.on_axis(limits[:, :, i]), color=colour)
        canvas.name(lines[0], label or _interval_name(record))
    for i, colour, _ in _overlaid(record):
        level = canvas.on_axis(np.full(len(counts), record.dist.estimate[i]))
        canvas.name(ax.plot(counts, level, ":", color=colour)[0], "estimate")
    ax.set(xscale="log", xlabel="replicates", ylabel=canvas.title)


def _curve(record: Record, canvas: Canvas) -> None:
    curve = record.curve
    assert curve is not None
    labels = record.labels
    x = curve.x
    ax = canvas.ax
    limits = _limits(record)
    band = None if record.rules.predicts else bands.simultaneous(record, 0.95, "auto")
    for group in range(len(labels.layouts)):
        own = np.flatnonzero(labels.group_of_output == group)
        own, style = own[np.argsort(x[own])], {"color": f"C{group}", "linewidth": 0}
        label = record.provenance.title if labels.groups is None else labels.groups[group]
        canvas.name(ax.plot(x[own], record.dist.estimate[own], style["color"])[0], text(label))
        canvas.name(
            ax.fill_between(x[own], *limits[:, own], alpha=0.3, **style), _interval_name(record)
        )
        if band is not None:
            shade = ax.fill_between(x[own], *band[:, own], alpha=0.12, **style)
            canvas.name(shade, "95% simultaneous band")
    ax.set(xlabel=text(curve.x_name), ylabel=text(curve.y_name))


_KINDS: dict[str, Callable[[Record, Canvas], None]] = {
    "hist": _hist,
    "qq": _qq,
    "forest": _forest,
    "influence": _influence,
    "convergence": _convergence,
}


def check_kind(kind: str | None) -> str | None:
    return None if kind is None else _checks.choice("kind", kind, _KINDS)


def needs(record: Record, kind: str | None) -> list[Need]:
    """The evidence that a kind of plot reads."""
    if kind == "influence":
        return ["unit_names"] if record.rules.draws_units else []
    rules = record.rules
    return default_options(rules).needs(rules) if rules.methods and kind != "qq" else []


def _choose(record: Record, kind: str | None) -> Callable[[Record, Canvas], None]:
    size = record.labels.size
    if kind is None:
        return _hist if size == 1 else _curve if record.curve else _forest
    if kind != "forest" and size > _MOST_OVERLAID:
        raise ValueError(
            f"kind={kind!r} draws at most {_MOST_OVERLAID} outputs, not {size:,}. "
            'Use kind="forest", or pick some with transform().'
        )
    if kind == "influence" and not record.rules.draws_units:
        raise ValueError(
            f'kind="influence" needs rows or clusters drawn with replacement, not '
            f"{record.provenance.scheme}. Use the default scheme, or jackknife().influence."
        )
    if kind == "convergence" and record.is_exact:
        raise ValueError('An enumeration has nothing to converge to. Use kind="hist".')
    return _KINDS[kind]


def draw(record: Record, kind: str | None, ax: "Axes | None") -> "Axes":
    plot = _choose(record, check_kind(kind))
    canvas = Canvas(record.labels, record.provenance.title, ax)
    with np.errstate(all="ignore"):
        plot(record, canvas)
    axes: Axes = canvas.finish()
    return axes
