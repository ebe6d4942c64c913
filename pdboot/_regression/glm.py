"""Replicates of a generalised linear model, by scoring on many resamples at once.

A resample is a weight for each row, or a new response. Each starts at the original fit, and
takes the steps that statsmodels would. The design is in a basis where the original
information is the identity, so a resample's information tells at once whether it is sound:
a singular design or separation sends an eigenvalue to 0. Such a resample is given up, as is
one that does not settle. Nothing here decides that a fit has failed; statsmodels does.

Steps are measured in standard errors. If each is r times the last, the steps still to come
add up to r / (1 - r) times this one, which spares a pass that would only confirm the fit.
"""

import numpy as np

from pdboot._regression import glm_terms
from pdboot._regression.fitted import Fitted
from pdboot._types import Array

_MOST_STEPS = 30
_TOLERANCE = 1e-7  # standard errors still to go
_LARGEST_LAST_STEP = 1e-3  # after a longer one, the rate of convergence is not yet known
_MOST_DISTORTION = 1e5  # of the information in any direction, against the original's
# A tile of replicates and rows stays in the cache through all the work on it.
_TILE = 2**15
_TILE_ROWS = 2**10
_MOST_PRODUCTS = 2**21


class Glm:
    """Weights and responses are (replicate, row), or have one row that all replicates share."""

    def __init__(self, fitted: Fitted) -> None:
        model = fitted.parsed
        self._fitted = fitted
        self._terms = glm_terms.terms_of(fitted)
        self.response = np.asarray(model.endog, float)[None]
        self._n, self.p = fitted.basis.shape
        self._upper = np.triu_indices(self.p)
        self._prior = np.ones(self._n)
        self._freedom = None  # of the residuals, if they give the scale
        if fitted.estimator.is_a("GLM"):
            self._prior = np.asarray(model.iweights * model.n_trials, float)
            self._freedom = model.df_resid if fitted.estimator.estimates_scale else None
        self._predictors = fitted.cases.design @ fitted.coefficients
        for shift in (getattr(model, "offset", None), getattr(model, "exposure", None)):
            if shift is not None:  # the model holds the logarithm of an exposure
                self._predictors += np.asarray(shift)
        self._whiten()

    def _whiten(self) -> None:
        """Sets the basis, and the typical size of a score in it."""
        basis = self._fitted.basis
        with np.errstate(all="ignore"):
            slope, curvature = self._terms(self._predictors, self.response[0])
            weights = np.nan_to_num(self._prior * curvature, posinf=0)
            sizes, directions = np.linalg.eigh(basis.T * weights @ basis)
            # A fit on the edge of its range gets NaN, and so all its resamples are given up.
            whitening = directions / np.sqrt(np.where(sizes > 0, sizes, np.nan))
            self._basis = np.ascontiguousarray((basis @ whitening).T)
            self._inverse = np.linalg.solve(self._fitted.triangle, whitening)
            self._spread = np.sqrt((self._prior * slope) ** 2 @ (self._basis**2).mean(axis=0))

    def coefficients(self, changes: Array) -> Array:
        """As (coefficient, replicate)."""
        return np.asarray(self._fitted.coefficients[:, None] + self._inverse @ changes.T)

    def solve(self, weights: Array | None, response: Array) -> Array:
        """Changes (replicate, direction) from the original fit; NaN for those given up."""
        count = len(response if weights is None else weights)
        solved = np.full((count, self.p), np.nan)
        active = np.arange(count)
        changes = np.zeros((1, self.p))
        last_sizes = np.zeros(count)
        for _ in range(_MOST_STEPS):
            scores, information = self._totals(changes, weights, response, len(active))
            is_sound = _is_sound(information)
            information[~is_sound] = np.eye(self.p)
            steps = np.linalg.solve(information, scores[..., None])[..., 0]
            changes = changes + steps
            sizes = np.linalg.norm(steps, axis=1) / self._spread
            is_done = is_sound & _has_settled(sizes, last_sizes)
            solved[active[is_done]] = changes[is_done]
            goes_on = is_sound & ~is_done & np.isfinite(sizes)
            if not goes_on.any():
                break
            last_sizes = sizes[goes_on]
            if not goes_on.all():
                active = active[goes_on]
                changes = changes[goes_on]
                weights = None if weights is None else weights[goes_on]
                response = _of_replicates(response, goes_on)
        return solved

    def _totals(
        self, changes: Array, weights: Array | None, response: Array, count: int
    ) -> tuple[Array, Array]:
        """Each replicate's score and information."""
        first, second = self._upper
        scores = np.zeros((count, self.p))
        upper = np.zeros((count, len(first)))
        width = max(1, min(self._n, _TILE_ROWS, _MOST_PRODUCTS // len(first)))
        for rows in _slices(self._n, width):
            weighted = self._basis[:, rows] * self._prior[rows]
            products = weighted[first] * self._basis[second, rows]
            tiles = _slices(count, _TILE // width)
            if weights is not None and len(changes) == 1:  # all replicates have the same terms
                slope, curvature = self._terms_at(changes, response, rows)
                features = np.vstack([weighted * slope, products * curvature]).T.copy()
                sums = np.vstack([weights[tile, rows].astype(float) @ features for tile in tiles])
                scores += sums[:, : self.p]
                upper += sums[:, self.p :]
                continue
            for tile in tiles:
                slope, curvature = self._terms_at(
                    _of_replicates(changes, tile), _of_replicates(response, tile), rows
                )
                if weights is not None:
                    times = weights[tile, rows].astype(float)
                    slope *= times
                    curvature *= times
                scores[tile] += slope @ weighted.T
                upper[tile] += curvature @ products.T
        information = np.empty((count, self.p, self.p))
        information[:, first, second] = upper
        information[:, second, first] = upper
        return scores, information

    def _terms_at(self, changes: Array, response: Array, rows: slice) -> tuple[Array, Array]:
        predictors = changes @ self._basis[:, rows]
        predictors += self._predictors[rows]
        return self._terms(predictors, response[:, rows])

    def errors(self, changes: Array, response: Array, combinations: Array) -> Array:
        """The model's standard errors (combination, replicate) of the fits to new responses."""
        _, information = self._totals(changes, None, response, len(changes))
        is_sound = _is_sound(information)
        information[~is_sound] = np.eye(self.p)
        in_basis = combinations @ self._inverse
        variances = np.einsum("cp,bpq,cq->cb", in_basis, np.linalg.inv(information), in_basis)
        if self._freedom is not None:
            slope, curvature = self._terms_at(changes, response, slice(None))
            variances *= (slope**2 / curvature) @ self._prior / self._freedom  # Pearson's scale
        return np.where(is_sound, np.sqrt(variances), np.nan)


def _slices(count: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, count, step)]


def _of_replicates(values: Array, chosen: Array | slice) -> Array:
    return values if len(values) == 1 else values[chosen]


def _is_sound(information: Array) -> Array:
    distances = ((information - np.eye(information.shape[-1])) ** 2).sum(axis=(1, 2))
    # Eigenvalues are slow. A matrix within 1 of the identity has none near 0, so skip those.
    is_sound = distances < 0.9
    doubtful = ~is_sound & np.isfinite(distances)
    sizes = np.linalg.eigvalsh(information[doubtful])
    is_sound[doubtful] = (sizes[:, 0] > 1 / _MOST_DISTORTION) & (sizes[:, -1] < _MOST_DISTORTION)
    return np.asarray(is_sound)


def _has_settled(sizes: Array, last_sizes: Array) -> Array:
    is_near = (sizes < _LARGEST_LAST_STEP) & (sizes**2 < _TOLERANCE * (last_sizes - sizes))
    return np.asarray(is_near | (sizes < _TOLERANCE / 100))
