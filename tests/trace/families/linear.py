"""Arrays of results, cross-products and least squares."""

import numpy as np
import pandas as pd
import scipy.linalg
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

NEW = pd.DataFrame({"x": [0.5, 2.0], "w": [1, 2], "g": ["c", "a"]}, index=[7, 9])
POINTS = np.array([[0.5, 1.0], [2.0, 3.0]])


def vector(d):
    return np.array([d.x.mean(), d.y.std(), d.b.sum()])


def table(d):
    return np.array([[d.x.mean(), d.w.mean(), 2], [d.p.mean(), d.q.max(), d.y.mean()]])


def design(d):
    return np.column_stack([np.ones(len(d)), d.x, d.b])


def normal_equations(d):
    X = design(d)
    y = d.y.to_numpy()
    slopes = np.linalg.solve(X.T @ X, X.T @ y)
    return [*slopes, np.std(y - X @ slopes), *(np.linalg.inv(X.T.dot(X)) @ (y @ X))]


def weighted_normal_equations(d):
    X = np.vander(d.p, 2)
    W = np.diag(d.w)
    return [*(np.linalg.inv(X.T @ W @ X) @ X.T @ W @ d.y.values), *(np.linalg.pinv(X) @ d.y)]


def of_a_covariance(d):
    matrix = np.cov(d[["x", "w", "p"]].to_numpy().T)
    solved = np.linalg.lstsq(matrix, [1, 2, 3], rcond=None)[0]
    sizes = [np.linalg.det(matrix), np.linalg.norm(matrix), np.linalg.norm(solved, 1)]
    return np.hstack([sizes, np.linalg.eigvalsh(matrix), np.linalg.pinv(matrix)[0]])


def lstsq(d):
    slopes, squares, rank, _ = np.linalg.lstsq(design(d), d.y, rcond=None)
    both = scipy.linalg.lstsq(design(d), d[["y", "z"]].to_numpy())[0]
    return [*slopes, squares[0], rank, *both.ravel()]


def polynomials(d):
    fitted = np.polyfit(d.x, d.y, 2, w=d.w)
    rising = np.polynomial.polynomial.polyfit(d.w, d.z, 1)
    misfit = (d.y - np.poly1d(fitted)(d.x)).abs().mean()
    return [*np.polyval(fitted, [0, 1]), misfit, np.polynomial.polynomial.polyval(2, rising)]


def under_a_mask(d):
    heavy = d[d.w > d.w.mean() - 0.5]
    return np.polyfit(heavy.x, heavy.y, 1)


def line(d):
    fitted = stats.linregress(d.x, d.y)
    return [*fitted, fitted.intercept_stderr, stats.linregress(d.b, d.w, alternative="less")[3]]


def report(fitted):
    names = ["rsquared", "rsquared_adj", "ssr", "nobs", "fvalue", "f_pvalue", "aic", "bic"]
    vectors = [fitted.params, fitted.bse, fitted.tvalues, fitted.pvalues]
    tables = [np.ravel(fitted.conf_int(0.1)), np.diag(fitted.cov_params())]
    return np.hstack([[getattr(fitted, name) for name in names], *vectors, *tables])


def two_stages(d):
    first = sm.OLS(d.x, sm.add_constant(d[["z", "w"]])).fit()
    d = d.assign(guess=first.fittedvalues, rest=first.resid)
    return smf.ols("y ~ guess + rest", d).fit().params


def standardised_effect(d):
    fitted = smf.glm("y ~ b * x + g", d, family=sm.families.Gaussian()).fit()
    return [fitted.predict(d.assign(b=d.b * 0 + 1)).mean(), fitted.pvalues["b"], fitted.deviance]


def weighted_regression(d):
    model = LinearRegression().fit(d[["x", "b"]], d.y, sample_weight=d.w)
    return [model.intercept_, *model.coef_, model.score(d[["x", "b"]], d.y, d.w)]


def ridge_pipeline(d):
    model = make_pipeline(StandardScaler(), Ridge(2.0)).fit(d[["x", "w"]].values, d.y.values)
    return [*model.predict(POINTS), *model[-1].coef_, *model.named_steps["standardscaler"].var_]


def components(d):
    fitted = PCA(2).fit(d[["x", "w", "p"]])
    scores = fitted.transform(d[["x", "w", "p"]])
    return [*fitted.explained_variance_ratio_, *fitted.components_[0], scores[:, 1].max()]


STATISTICS = [
    lambda d: [f([d.x.mean(), d.w.max(), 1]) for f in (np.mean, np.std, np.var, np.max, np.prod)],
    lambda d: [np.median(vector(d)), np.ptp(vector(d)), *np.percentile(vector(d), [10, 80])],
    lambda d: d.x.mean() + np.array([1.0, 2.0]) * d.w.mean() ** np.arange(2),
    lambda d: (table(d) / table(d).sum(axis=1, keepdims=True) - vector(d)).ravel(),
    lambda d: np.concatenate([table(d).mean(0), table(d).std(1, ddof=1), [d.x.min(), 3]]),
    lambda d: np.hstack([np.sort(table(d))[0], table(d).cumsum(1)[1], np.diff(table(d))[1]]),
    lambda d: np.append(np.diag(table(d) @ table(d).T), np.trace(np.outer(vector(d), [1, 2, 3]))),
    lambda d: [vector(d) @ np.diag(vector(d)) @ [1, 0, 2], *np.dot(np.ones(2), table(d))],
    lambda d: np.where(vector(d) > 0.3, np.clip(vector(d), 0, [1, 2, 3]), np.nan),
    lambda d: [*(vector(d) * 3.3).astype(int).tolist(), table(d).shape[1], (table(d) > 2).any()],
    lambda d: d[["x", "y"]].mean() * np.array([2, 3]) + np.average(vector(d), weights=[1, 2, 3]),
    lambda d: np.cumsum(d.groupby("g").w.mean()) - np.asarray(d.groupby("g").p.mean()),
    normal_equations,
    weighted_normal_equations,
    of_a_covariance,
    lambda d: d[["x", "w"]].cov() @ d[["x", "w"]].mean() / (POINTS[0] @ d[["p", "q"]].cov())["p"],
    lstsq,
    polynomials,
    line,
    two_stages,
    standardised_effect,
    weighted_regression,
    ridge_pipeline,
    components,
    lambda d: np.polyfit([0, 1, 3], d.groupby("k").w.mean(), 1),
    under_a_mask,
    lambda d: d.groupby("g").w.mean() * np.ones(1),
    lambda d: (d[["x", "w"]] @ d[["x", "w"]].mean() + d[["p", "q"]].values @ [1.0, 2]).std(),
    lambda d: report(sm.OLS(d.y, sm.add_constant(d[["x", "b"]])).fit()),
    lambda d: report(sm.WLS(d.y.values, d[["x", "w"]].values, weights=d.p.values).fit()),
    lambda d: sm.OLS(d.m, sm.add_constant(d.x.values, False), missing="drop").fit().params,
    lambda d: sm.OLS(d.y, design(d)).fit(cov_type="HC1").predict([1, 2, 0]),
    lambda d: smf.ols("m ~ np.log(w) + C(k, Sum) + I(x > x.mean())", d).fit().params,
    lambda d: smf.ols("y ~ 0 + g:C(b)", d).fit().params,
    lambda d: smf.ols("y ~ 0 + g + x", d).fit().rsquared,
    lambda d: smf.wls("y ~ x + C(g, Treatment('b'))", d, weights=d.w).fit().predict(NEW),
    lambda d: smf.ols("y ~ I(w ** 2)", d[d.k > 0]).fit().resid.abs().mean(),
    lambda d: LinearRegression(fit_intercept=False).fit(design(d), d[["y", "z"]]).coef_.ravel(),
    lambda d: (
        make_pipeline(PolynomialFeatures(2), LinearRegression())
        .fit(d[["p", "w"]].values, d.y)
        .predict(POINTS)
    ),
]
