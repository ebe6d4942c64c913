"""scikit-learn's metrics."""

import numpy as np
from sklearn import metrics
from sklearn.metrics import confusion_matrix, f1_score, roc_auc_score
from statsmodels.stats.inter_rater import cohens_kappa

WORDS = {0: "a", 1: "b", 2: "c"}


def curve_areas(d):
    precision, recall, _ = metrics.precision_recall_curve(d.b, d.p)
    return metrics.auc(recall, precision), metrics.auc(
        *metrics.roc_curve(d.b, d.q, pos_label=0)[:2]
    )


def specificity(d):
    table = confusion_matrix(d.b, d.p > 0.5, labels=[0, 1])
    true_negatives, false_positives, _, _ = table.ravel()
    return true_negatives / (true_negatives + false_positives)


def of_some_rows(d):
    some = d[d.k > 0]
    high = d[d.w > d.w.mean()]
    return roc_auc_score(some.b, some.x), roc_auc_score(high.c, high.p), f1_score(some.b, some.c)


STATISTICS = [
    lambda d: roc_auc_score(d.b, d.p) - roc_auc_score(d.b.values, d.x.to_numpy()),
    lambda d: roc_auc_score(d.c.map({0: "no", 1: "yes"}), d.p, sample_weight=d.w),
    lambda d: roc_auc_score(d.x > d.x.median(), d.p - d.q.mean()),
    lambda d: metrics.average_precision_score(d.b, d.p),
    lambda d: metrics.average_precision_score(d.c, d.x, pos_label=0, sample_weight=d.w),
    curve_areas,
    of_some_rows,
    specificity,
    lambda d: metrics.accuracy_score(d.g, d.k.map(WORDS)) + metrics.hamming_loss(d.b, d.c),
    lambda d: metrics.accuracy_score(d.b, d.p > d.p.median(), normalize=False, sample_weight=d.w),
    lambda d: metrics.balanced_accuracy_score(d.k, d.j),
    lambda d: metrics.balanced_accuracy_score(d.b, d.c, adjusted=True, sample_weight=d.w),
    lambda d: [score(d.b, d.c) for score in (metrics.precision_score, metrics.recall_score)],
    lambda d: f1_score(d.b == 1, (d.p > d.q.mean()).astype(int), zero_division=1),
    lambda d: [f1_score(d.k, d.j, average=how) for how in ("micro", "macro", "weighted")],
    lambda d: f1_score(d.g, d.j.map(WORDS), labels=["c", "a", "z"], average="macro"),
    lambda d: metrics.precision_score(d.k, d.j, average="macro", zero_division=np.nan),
    lambda d: metrics.recall_score(d.k, d.j, average=None, labels=[2, 0], sample_weight=d.w),
    lambda d: metrics.fbeta_score(d.b, d.c, beta=2, pos_label=0),
    lambda d: metrics.jaccard_score(d.k, d.j, average="weighted", sample_weight=d.w),
    lambda d: metrics.precision_recall_fscore_support(d.k, d.j, average="macro")[:3],
    lambda d: metrics.precision_recall_fscore_support(d.k, d.j, labels=[0, 1])[3],
    lambda d: metrics.matthews_corrcoef(d.b, d.c) + metrics.matthews_corrcoef(d.k, d.j),
    lambda d: [metrics.cohen_kappa_score(d.k, d.j, weights=w) for w in (None, "quadratic")],
    lambda d: metrics.cohen_kappa_score(d.k, d.j, labels=[1, 0, 2], weights="linear"),
    lambda d: confusion_matrix(d.k, d.j)[1, 1],
    lambda d: confusion_matrix(d.k, d.j, normalize="true", sample_weight=d.w)[0, 1],
    lambda d: cohens_kappa(confusion_matrix(d.k, d.j), wt="linear").kappa,
    lambda d: metrics.brier_score_loss(d.b, d.p, sample_weight=d.w),
    lambda d: metrics.log_loss(d.b, d.p) + metrics.log_loss(d.c, d.q, labels=[0, 1]),
    lambda d: (metrics.r2_score(d.x, d.y), metrics.explained_variance_score(d.x, d.y)),
    lambda d: metrics.r2_score(d.x, d.y - d.y.mean(), sample_weight=d.w),
    lambda d: metrics.mean_squared_error(d.x, d.k) + metrics.root_mean_squared_error(d.x, d.y),
    lambda d: metrics.mean_absolute_error(d.x, d.y, sample_weight=d.w),
    lambda d: metrics.mean_absolute_percentage_error(d.w, d.y),
    lambda d: (metrics.median_absolute_error(d.x, d.y), metrics.max_error(d.x, d.y)),
]
