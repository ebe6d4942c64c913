"""NumPy on rows."""

import numpy as np

STATISTICS = [
    lambda d: [np.asarray(d.x).ravel().std(), np.array(d.k, dtype=float).flatten().mean()],
    lambda d: np.asarray(d[["x", "k"]]).mean(axis=0),
    lambda d: d.x.values.reshape(-1, 1).squeeze().mean() + d.y.values[:, None].ravel().sum(),
    lambda d: np.column_stack([np.ones(len(d)), d.b == 1, d[["x", "y"]]]).sum(axis=0),
    lambda d: np.vstack([d.x, np.full(len(d), d.y.mean()), np.zeros_like(d.k)]).mean(axis=1),
    lambda d: np.hstack([np.ones((len(d), 1)), np.stack([d.x, d.w], axis=1)]).max(axis=0),
]
