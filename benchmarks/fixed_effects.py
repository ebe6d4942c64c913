"""`absorb=` beside pyfixest, and its memory on a large panel.

Run with `python -m benchmarks.fixed_effects`.
"""

import numpy as np
import pandas as pd

import pdboot
from benchmarks.timing import duration, header, in_new_process, race, row

EFFECTS = ["firm", "year"]


def panel(firm, year):
    noise = np.random.default_rng(0).normal(size=(3, len(firm)))
    x = noise[0] + np.sin(firm) + year / 10
    y = x / 50 + noise[1] / 2 + np.cos(firm) + np.sqrt(year) + noise[2]
    return pd.DataFrame({"firm": firm, "year": year, "x": x, "z": noise[1], "y": y})


def speed():
    import pyfixest

    d = panel(np.repeat(np.arange(200), 20), np.tile(np.arange(20), 200))

    def ours():
        return pdboot.boot(d, 9999, cluster="firm").wild("y ~ x", absorb=EFFECTS).pvalue()["x"]

    def theirs():
        fit = pyfixest.feols("y ~ x | firm + year", d, vcov={"CRV1": "firm"})
        return fit.wildboottest(param="x", reps=9999)["Pr(>|t|)"]

    our_time, their_time = race(ours, theirs, rounds=5)
    header("work", "peer", "pdboot", "peer's time", "ratio", "target")
    work = "wild p-value, effects for 200 firms and 20 years, B = 9,999"
    ratio = f"{their_time / our_time:.0f}×"
    row(work, "pyfixest", duration(our_time), duration(their_time), ratio, "10×")
    print(f"\np-values: pdboot {ours():.3f}, pyfixest {float(theirs()):.3f}")


def memory():
    header("work", "time", "peak memory", "target")
    for verb in ("wild", "pairs"):
        seconds, peak = in_new_process(f"""
            import numpy as np
            from benchmarks.fixed_effects import EFFECTS, panel
            from benchmarks.timing import seconds

            rng = np.random.default_rng(1)
            d = panel(rng.integers(10**4, size=10**6), rng.integers(20, size=10**6))
            plan = d.boot(199, cluster="firm")
            print(seconds(lambda: plan.{verb}("y ~ x + z", absorb=EFFECTS).ci()))
        """)
        work = f"{verb}, 10⁶ rows, effects for 10⁴ firms and 20 years, B = 199"
        row(work, duration(seconds), f"{peak:.0f} MB", "2,000 MB")


if __name__ == "__main__":
    speed()
    memory()
