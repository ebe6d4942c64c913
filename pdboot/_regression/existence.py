"""Whether a data set has a unique, finite fit. statsmodels returns numbers either way.

Designs are given in the orthonormal basis of the original one, so that a badly scaled
design is not taken for a singular one.
"""

from typing import Any

import numpy as np

from pdboot._regression.estimators import statsmodels_classes
from pdboot._types import Array

_SINGULAR = 1e-10
_PINNED = 1e-4  # a fitted mean this near a response on the boundary may be heading for it


def first_redundant(triangle: Array) -> int | None:
    """The first column of a design, given as its R, that earlier ones can make."""
    redundant = np.abs(np.diag(triangle)) <= 1e-11 * np.linalg.norm(triangle, axis=0)
    return int(np.argmax(redundant)) if redundant.any() else None


def is_singular(grams: Array) -> Array:
    """For matrices X'WX (..., p, p)."""
    p = grams.shape[-1]
    with np.errstate(all="ignore"):
        scaled = grams * (p / np.trace(grams, axis1=-2, axis2=-1))[..., None, None]
    # Eigenvalues are slow. A matrix within 1 of the identity has none near 0, so skip those.
    near_identity = ((scaled - np.eye(p)) ** 2).sum(axis=(-2, -1)) < 0.9
    doubtful = np.asarray(~near_identity)
    sizes = np.abs(np.linalg.eigvalsh(grams[doubtful]))
    singular = np.zeros_like(doubtful)
    singular[doubtful] = sizes.min(axis=-1) <= _SINGULAR * sizes.max(axis=-1)
    return singular


def is_separated(fit: Any, basis: Array) -> bool:
    """Whether the likelihood rises for ever in some direction (Albert and Anderson 1984)."""
    model = getattr(fit, "model", None)
    classes = statsmodels_classes(type(model))
    family = type(getattr(model, "family", None)).__name__ if "GLM" in classes else None
    is_binary = "BinaryModel" in classes or family == "Binomial"
    if not (is_binary or "CountModel" in classes or family in _WITH_ZEROS):
        return False
    response = np.asarray(fit.model.endog)
    # -1 for a response on the lower boundary, 1 on the upper, and 0 between them.
    side = np.select([response == 0, is_binary & (response == 1)], [-1, 1], default=0)
    free = basis[(side == 0) | (np.abs(response - np.asarray(fit.predict())) > _PINNED)]
    return bool(is_singular(free.T @ free)) and _has_direction(basis, side)


_WITH_ZEROS = ("Poisson", "NegativeBinomial", "Tweedie")


def _has_direction(basis: Array, side: Array) -> bool:
    """Some change of coefficients moves boundary rows outward, and leaves the rest alone."""
    from scipy.optimize import linprog

    outward = (basis * side[:, None])[side != 0]
    inner = basis[side == 0]
    solution = linprog(
        -outward.sum(axis=0),
        -outward,
        np.zeros(len(outward)),
        inner,
        np.zeros(len(inner)),
        bounds=(-1, 1),
    )
    return bool(solution.success and -solution.fun > 1e-6)
