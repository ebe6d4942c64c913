"""Pictures of a bootstrap. Limits are the default 95% ones."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._results import without_units
from pdboot._results.canvas import Canvas, text
from pdboot._results.request import check_request
from pdboot._results.run import Run
from pdboot._types import Array

_MOST_OVERLAID = 10
_NOTABLE_RATIO = 0.9  # of standard errors, below which a unit is named


def _limits(run: Run, count: int | None = None) -> Array:
    """Limits (2, output), from all replicates or the first `count`."""
    offer = run.experiment.offer
    if not offer.methods:
        return np.full((2, len(run.dist.estimate)), np.nan)
    dist = None if count is None else run.dist.only(np.arange(count))
    return run.interval(check_request(offer), offer.default_method, dist)


def _interval_name(run: Run) -> str:
    return f"95% {run.experiment.offer.default_method} interval"


def _overlaid(run: Run) -> Iterator[tuple[int, str, str | None]]:
    """Each output, with its colour, and its label if there are several."""
    shape = run.experiment.labels
    for output in range(shape.size):
        yield output, f"C{output}", text(shape.name(output)) if shape.size > 1 else None


def _hist(run: Run, canvas: Canvas) -> None:
    dist, limits = run.dist, _limits(run)
    weights = dist.usable * (1 if dist.probabilities is None else dist.probabilities)
    for i, colour, label in _overlaid(run):
        canvas.histogram(dist.replicates[i], weights[i], colour, label)
    for i, colour, label in _overlaid(run):
        canvas.marks(dist.estimate[i, None], colour if label else "k", "-", "estimate")
        canvas.marks(limits[:, i], colour if label else "k", "--", _interval_name(run))


def _qq(run: Run, canvas: Canvas) -> None:
    from scipy.special import ndtri

    dist, ax, count = run.dist, canvas.ax, min(max(run.B, 50), 500)
    levels = (np.arange(count) + 0.5) / count
    found, scores = (
        np.array([dist.quantile(np.full(len(dist.se), p)) for p in levels]),
        ndtri(levels),
    )
    for i, colour, label in _overlaid(run):
        dots = ax.plot(scores, canvas.on_axis(found[:, i]), ".", color=colour, markersize=4)
        canvas.name(dots[0], label or "replicates")
    for i, _, _ in _overlaid(run):
        line = canvas.on_axis(dist.estimate[i] + dist.se[i] * scores)
        canvas.name(ax.plot(scores, line, "k", linewidth=0.8)[0], "normal around the estimate")
    ax.set(xlabel="standard normal quantile", ylabel=canvas.title)


def _forest(run: Run, canvas: Canvas) -> None:
    canvas.forest(run.dist.estimate, _limits(run), "estimate", _interval_name(run))


def _influence(run: Run, canvas: Canvas) -> None:
    ax, clustered = canvas.ax, run.experiment.sampler.design.clustered
    found = without_units.se_ratios(run)
    for i, colour, label in _overlaid(run):
        units, ratios = found[i]
        canvas.name(ax.plot(ratios, "o", color=colour, markersize=4)[0], label)
        lowest = np.argsort(ratios)[: 1 if label else 3]
        for place in lowest[ratios[lowest] < _NOTABLE_RATIO]:
            name = text(run.experiment.prepared.unit_name(int(units[place])))
            ax.annotate(
                name, (place, ratios[place]), (5, 0), textcoords="offset points", va="center"
            )
    ax.axhline(1, color="k", linewidth=0.8)
    unit = "cluster" if clustered else "row"
    ax.set(xlabel=f"{unit}, by position", ylabel=f"standard error without it ÷ with every {unit}")
    ax.set_title(canvas.title)


def _convergence(run: Run, canvas: Canvas) -> None:
    counts = np.unique(np.geomspace(min(40, run.B), run.B, 40).round().astype(int))
    limits, ax = np.array([_limits(run, count) for count in counts]), canvas.ax
    for i, colour, label in _overlaid(run):
        lines = ax.plot(counts, canvas.on_axis(limits[:, :, i]), color=colour)
        canvas.name(lines[0], label or _interval_name(run))
    for i, colour, _ in _overlaid(run):
        level = canvas.on_axis(np.full(len(counts), run.dist.estimate[i]))
        canvas.name(ax.plot(counts, level, ":", color=colour)[0], "estimate")
    ax.set(xscale="log", xlabel="replicates", ylabel=canvas.title)


def _curve(run: Run, canvas: Canvas) -> None:
    experiment, curve = run.experiment, run.experiment.curve()
    assert curve is not None
    shape, (x_name, y_name, x), ax = experiment.labels, curve, canvas.ax
    limits, band = _limits(run), experiment.band(run.dist)
    for group in range(len(shape.layouts)):
        own = np.flatnonzero(shape.group_of_output == group)
        own, style = own[np.argsort(x[own])], {"color": f"C{group}", "linewidth": 0}
        label = experiment.title if shape.groups is None else shape.groups[group]
        canvas.name(ax.plot(x[own], run.dist.estimate[own], style["color"])[0], text(label))
        canvas.name(
            ax.fill_between(x[own], *limits[:, own], alpha=0.3, **style), _interval_name(run)
        )
        if band is not None:
            shade = ax.fill_between(x[own], *band[:, own], alpha=0.12, **style)
            canvas.name(shade, "95% simultaneous band")
    ax.set(xlabel=text(x_name), ylabel=text(y_name))


_KINDS: dict[str, Callable[[Run, Canvas], None]] = {
    "hist": _hist,
    "qq": _qq,
    "forest": _forest,
    "influence": _influence,
    "convergence": _convergence,
}


def check_kind(kind: str | None) -> str | None:
    return None if kind is None else _checks.choice("kind", kind, _KINDS)


def _choose(run: Run, kind: str | None) -> Callable[[Run, Canvas], None]:
    experiment, size = run.experiment, run.experiment.labels.size
    if kind is None:
        return _hist if size == 1 else _curve if experiment.curve() else _forest
    if kind != "forest" and size > _MOST_OVERLAID:
        raise ValueError(
            f"kind={kind!r} draws at most {_MOST_OVERLAID} outputs, not {size:,}. "
            'Use kind="forest", or pick some with transform().'
        )
    if kind == "influence" and not without_units.applies(run):
        raise ValueError(
            f'kind="influence" needs rows or clusters drawn with replacement, not '
            f"{experiment.offer.name}. Use the default scheme, or jackknife().influence."
        )
    if kind == "convergence" and run.is_exact:
        raise ValueError('An enumeration has nothing to converge to. Use kind="hist".')
    return _KINDS[kind]


def draw(run: Run, kind: str | None, ax: Any) -> Any:
    plot = _choose(run, check_kind(kind))
    canvas = Canvas(run.experiment.labels, run.experiment.title, ax)
    with np.errstate(all="ignore"):
        plot(run, canvas)
    return canvas.finish()
