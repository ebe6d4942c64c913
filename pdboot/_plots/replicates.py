"""Plots of the replicates themselves, with the outputs laid over each other."""

from typing import Any

import numpy as np

from pdboot._plots import bins
from pdboot._plots.panel import Panel
from pdboot._plots.text import text
from pdboot._record import without_units
from pdboot._types import Array

_NOTABLE_RATIO = 0.9  # of standard errors, below which a unit is named


def hist(panel: Panel) -> None:
    canvas = panel.canvas
    scene = panel.scene
    dist = scene.record.dist
    samples = {i: sample for i in panel.outputs if (sample := _weighted(panel, i))[0].size}
    given_bins = canvas.style.pop("bins", None)
    canvas.ax.set(xlabel=canvas.title)
    if samples:
        edges = _edges(panel, [values for values, _ in samples.values()], given_bins)
        for i, colour, name in panel.each_output():
            if i in samples:
                canvas.histogram(*samples[i], edges, colour, name)
    for i, colour, name in panel.each_output():
        ink = colour if name else "k"
        canvas.marks(dist.estimate[i, None], ink, "-", "estimate")
        canvas.marks(scene.limits[:, i], ink, "--", scene.interval_name)
    panel.mark_no_effect(canvas.ax.axvline)


def _weighted(panel: Panel, output: int) -> tuple[Array, Array]:
    """The finite replicates of an output, and their weights."""
    dist = panel.scene.record.dist
    values = dist.replicates[output]
    weights = np.ones(len(values))
    if dist.probabilities is not None:
        weights = np.broadcast_to(dist.probabilities, dist.replicates.shape)[output]
    is_shown = dist.usable[output] & np.isfinite(values) & (weights > 0)
    return values[is_shown], weights[is_shown]


def _edges(panel: Panel, samples: list[Array], given: Any) -> Array:
    if given is None:
        return bins.shared_edges(samples)
    pooled = np.concatenate(samples)
    edges = np.histogram_bin_edges(pooled, given)
    if pooled.min() < edges[0] or pooled.max() > edges[-1]:
        panel.canvas.notes.append("Some replicates lie outside the bins.")
    return edges


def qq(panel: Panel) -> None:
    from scipy.special import ndtri

    canvas = panel.canvas
    record = panel.scene.record
    dist = record.dist
    count = min(max(record.B, 50), 500)
    shares = (np.arange(count) + 0.5) / count
    quantiles = np.array([dist.quantile(np.full(len(dist.se), share)) for share in shares])
    scores = ndtri(shares)
    dots = {"marker": ".", "linestyle": "", "markersize": 4}
    for i, colour, name in panel.each_output():
        heights = canvas.on_axis(quantiles[:, i])
        canvas.plot(scores, heights, name or "replicates", color=colour, **dots)
    for i, _, _ in panel.each_output():
        normal = canvas.on_axis(dist.estimate[i] + dist.se[i] * scores)
        line = canvas.ax.plot(scores, normal, "k", linewidth=0.8)[0]
        canvas.name(line, "normal around the estimate")
    canvas.ax.set(xlabel="standard normal quantile", ylabel=canvas.title)


def influence(panel: Panel) -> None:
    canvas = panel.canvas
    ax = canvas.ax
    record = panel.scene.record
    by_output = without_units.se_ratios(record)
    dots = {"marker": "o", "linestyle": "", "markersize": 4}
    for i, colour, name in panel.each_output():
        units, ratios = by_output[i]
        canvas.plot(np.arange(len(ratios)), ratios, name, color=colour, **dots)
        lowest = np.argsort(ratios)[: 1 if name else 3]
        for place in lowest[ratios[lowest] < _NOTABLE_RATIO]:
            unit = text(without_units.unit_name(record, int(units[place])))
            ax.annotate(
                unit, (place, ratios[place]), (5, 0), textcoords="offset points", va="center"
            )
    ax.axhline(1, color="k", linewidth=0.8)
    noun = record.units.noun
    ax.set(xlabel=f"{noun}, by position", ylabel=f"se without it ÷ with every {noun}")
    ax.set_title(canvas.title)


def convergence(panel: Panel) -> None:
    from matplotlib import ticker

    canvas = panel.canvas
    scene = panel.scene
    record = scene.record
    counts = np.unique(np.geomspace(min(40, record.B), record.B, 40).round().astype(int))
    limits = np.array([scene.limits_from(count) for count in counts])
    for i, colour, name in panel.each_output():
        ends = canvas.on_axis(limits[:, :, i])
        canvas.plot(counts, ends, name or scene.interval_name, color=colour)
    for i, colour, _ in panel.each_output():
        estimate = canvas.on_axis(np.full(len(counts), record.dist.estimate[i]))
        canvas.name(canvas.ax.plot(counts, estimate, ":", color=colour)[0], "estimate")
    canvas.ax.set(xscale="log", xlabel="replicates", ylabel=canvas.title)
    canvas.ax.xaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if record.B < 2000 else (1,))
    )
    canvas.ax.xaxis.set_major_formatter("{x:,.0f}")
    canvas.ax.xaxis.set_minor_formatter(ticker.NullFormatter())
