"""The fits of LinearRegression, Ridge, StandardScaler, PolynomialFeatures and PCA."""

from functools import cached_property, partial, reduce
from itertools import combinations, combinations_with_replacement
from operator import add, mul
from typing import Any

import numpy as np

from pdboot._engine import linear_algebra
from pdboot._trace.libraries.sklearn_estimators import Estimator, Features, estimator
from pdboot._trace.numpy import least_squares, linalg, results
from pdboot._trace.numpy.cross_products import combination, float_columns
from pdboot._trace.numpy.least_squares import one_column, ones_beside
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Column

_MOST_COMPONENTS = 50  # with more columns, PCA may choose a random solver


def _assume(condition: Any) -> None:
    term = unwrap(condition)
    term.trace.assume(term.node)


def _combined(features: Features, coefficients: Any) -> Any:
    if isinstance(unwrap(features[0]), Column):
        return wrap(combination(unwrap(features), unwrap(coefficients)))
    return np.column_stack(features) @ coefficients


class _Linear:
    def __init__(
        self,
        features: Features,
        y: Any,
        sample_weight: Any = None,
        *,
        fit_intercept: bool,
        alpha: float,
        rcond: float,
    ) -> None:
        self._is_vector = isinstance(y, Column)
        self._has_intercept = fit_intercept
        self._is_ridge = alpha > 0
        columns = unwrap(features)
        # A constant, such as the bias of PolynomialFeatures, is zero once it is centred.
        self._used = [not (fit_intercept and _is_ones(column)) for column in columns]
        used = [column for column, is_used in zip(columns, self._used, strict=True) if is_used]
        regressors = [ones_beside(columns[0])] * fit_intercept + used
        penalties = [0.0] * fit_intercept + [alpha] * len(used)
        weights = None if sample_weight is None else one_column(sample_weight)
        fit = partial(least_squares.fit, rcond=rcond, centres=fit_intercept, penalties=penalties)
        self._fits = [
            wrap(fit(each, regressors, weights).coefficients) for each in float_columns(y)
        ]

    def _slopes(self, coefficients: Any) -> Any:
        places = np.cumsum(self._used) * self._used  # 0 stands for zero
        slopes = unwrap(coefficients[int(self._has_intercept) :])
        return wrap(results.pooled(lambda each: np.append(0, each)[places], [slopes.in_order()]))

    @property
    def coef_(self) -> Any:
        slopes = [self._slopes(each) for each in self._fits]
        self._check_shape()
        return slopes[0] if self._is_vector else np.vstack(slopes)

    @property
    def intercept_(self) -> Any:
        if not self._has_intercept:
            return 0.0
        intercepts = [each[0] for each in self._fits]
        return intercepts[0] if self._is_vector else np.hstack(intercepts)

    def _check_shape(self) -> None:
        is_one_column = not self._is_vector and len(self._fits) == 1
        require(not (self._is_ridge and is_one_column), "whose shape depends on the version")

    def predict(self, features: Features) -> Any:
        self._check_shape()
        used = [each for each, is_used in zip(features, self._used, strict=True) if is_used]
        if self._has_intercept:
            used.insert(0, _ones_like(features[0]))
        predictions = [_combined(used, each) for each in self._fits]
        return predictions[0] if self._is_vector else np.column_stack(predictions)


def _is_ones(column: Column) -> bool:
    return column.node is None and bool((column.values == 1).all())


def _ones_like(feature: Any) -> Any:
    term = unwrap(feature)
    if isinstance(term, Column):
        return wrap(ones_beside(term))
    return wrap(results.as_array(np.ones(term.places.shape), term.trace))


@adapts("sklearn.linear_model", "LinearRegression", always=True)
def _linear_regression(
    *, fit_intercept: bool = True, copy_X: bool = True, n_jobs: Any = None, positive: bool = False
) -> Estimator:
    require(copy_X and not positive, "with positive=True or copy_X=False")
    # Recent versions drop singular values under a millionth of the largest.
    fitter = partial(_Linear, fit_intercept=fit_intercept, alpha=0.0, rcond=1e-6)
    return estimator("linearregression", fitter)


@adapts("sklearn.linear_model", "Ridge", always=True)
def _ridge(
    alpha: float = 1.0,
    *,
    fit_intercept: bool = True,
    solver: str = "auto",
    random_state: Any = None,
) -> Estimator:
    require(solver in ("auto", "cholesky", "svd"), f"with solver={solver!r}")
    require(isinstance(alpha, int | float) and alpha > 0, "with that alpha")
    fitter = partial(_Linear, fit_intercept=fit_intercept, alpha=float(alpha), rcond=1e-6)
    return estimator("ridge", fitter)


class _Scaler:
    def __init__(self, with_mean: bool, with_std: bool, features: Features, y: Any) -> None:
        self._means = [each.mean() for each in features] if with_mean else None
        self._scales = [each.std() for each in features] if with_std else None
        for feature, scale in zip(features, self._scales or (), strict=False):
            _assume(scale > 1e-8 * abs(feature.mean()))  # a constant is left as it is

    @property
    def mean_(self) -> Any:
        return np.hstack(self._means)  # type: ignore[arg-type]

    @property
    def scale_(self) -> Any:
        return np.hstack(self._scales)  # type: ignore[arg-type]

    @property
    def var_(self) -> Any:
        return self.scale_**2

    def transform(self, features: Features) -> Features:
        if self._means:
            features = [each - mean for each, mean in zip(features, self._means, strict=True)]
        if self._scales:
            features = [each / scale for each, scale in zip(features, self._scales, strict=True)]
        return features


@adapts("sklearn.preprocessing", "StandardScaler", always=True)
def _standard_scaler(*, with_mean: bool = True, with_std: bool = True) -> Estimator:
    return estimator("standardscaler", partial(_Scaler, with_mean, with_std))


class _Powers:
    def __init__(self, degrees: range, choose: Any, features: Features, y: Any) -> None:
        self._width = len(features)
        self._products = [each for k in degrees for each in choose(range(self._width), k)]

    def transform(self, features: Features) -> Features:
        require(len(features) == self._width, "with other columns")
        factors = ([features[place] for place in each] for each in self._products)
        return [reduce(mul, each) if each else _ones_like(features[0]) for each in factors]


@adapts("sklearn.preprocessing", "PolynomialFeatures", always=True)
def _polynomial_features(
    degree: int = 2, *, interaction_only: bool = False, include_bias: bool = True
) -> Estimator:
    degrees = range(0 if include_bias else 1, degree + 1)
    choose = combinations if interaction_only else combinations_with_replacement
    return estimator("polynomialfeatures", partial(_Powers, degrees, choose))


class _Components:
    def __init__(self, count: int | None, features: Features, y: Any) -> None:
        require(1 < len(features) <= _MOST_COMPONENTS, "on so few or so many columns")
        _assume(features[0].size > len(features))
        self._features = features
        self._count = len(features) if count is None else count
        self._covariance = unwrap(np.cov(np.vstack(features)))
        # For long data, PCA takes the means off the cross-products, and so loses digits.
        squares = reduce(add, (each.mean() ** 2 for each in features))
        _assume(self.explained_variance_[-1] > 1e-7 * squares)

    @cached_property
    def _variances(self) -> Any:
        return wrap(linalg.eigenvalues(self._covariance))[::-1]

    @property
    def explained_variance_(self) -> Any:
        return self._variances[: self._count]

    @property
    def explained_variance_ratio_(self) -> Any:
        return self.explained_variance_ / np.trace(wrap(self._covariance))

    @property
    def mean_(self) -> Any:
        return np.hstack([each.mean() for each in self._features])

    @cached_property
    def components_(self) -> Any:
        import sklearn

        version = tuple(map(int, sklearn.__version__.split(".")[:2]))
        require(version >= (1, 5), "whose signs follow an older rule")
        matrix = linalg.square(self._covariance)
        axes = linalg.of_matrices(linear_algebra.principal_axes, matrix.places.shape, matrix)
        return wrap(axes)[: self._count]

    def transform(self, features: Features) -> Features:
        centred = [each - mean for each, mean in zip(features, self.mean_, strict=True)]
        return [_combined(centred, axis) for axis in self.components_]


@adapts("sklearn.decomposition", "PCA", always=True)
def _pca(
    n_components: int | None = None, *, svd_solver: str = "auto", random_state: Any = None
) -> Estimator:
    require(n_components is None or isinstance(n_components, int), "with a share of the variance")
    require(svd_solver in ("auto", "full", "covariance_eigh"), f"with svd_solver={svd_solver!r}")
    return estimator("pca", partial(_Components, n_components))
