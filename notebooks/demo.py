"""What `make demo` prints. The data comes with pdboot and statsmodels."""

from statsmodels import datasets

import pdboot

print("# Your own function: the correlation of LSAT and GPA in 15 law schools")
law = pdboot.datasets.law_school()
print(law.boot(seed=0).run(lambda d: d.LSAT.corr(d.GPA)))

print("\n# A trial: the risk of a heart attack on aspirin, relative to a placebo")
arms = pdboot.datasets.aspirin().boot(counts="n", seed=0).groupby("arm")
risk = arms.run(lambda d: (d.outcome == "heart attack").mean())
print(f"{risk.contrast('placebo', how='ratio'):.2f}")

print("\n# A table by group: the voters of 1996")
voters = datasets.anes96.load_pandas().data
by_vote = voters.groupby(voters.vote.map({0: "Clinton", 1: "Dole"}).rename(None))
print(by_vote.boot(seed=0).agg({"age": "median", "TVnews": "mean"}).format().unstack())

print("\n# A regression with fixed effects and 11 clusters: what firms invest")
firms = datasets.grunfeld.load_pandas().data.boot(cluster="firm", seed=0)
print(firms.wild("invest ~ value + capital", absorb=["firm", "year"]).ci().round(2))
