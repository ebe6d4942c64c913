"""Branches, casts, `math` and the built-ins."""

STATISTICS = [
    lambda d: d.x.mean() if d.y.mean() > d.z.mean() else d.x.median(),
    lambda d: d.x.mean() / d.x.std() if d.x.std() > 0 and len(d) > 2 else 0,
]
