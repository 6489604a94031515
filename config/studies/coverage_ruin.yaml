title: Coverage function for the gambler's ruin
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
meant_to_fail: true
description: Figure 4.7 of Glynn, Rubino and Tuffin (2009).
model: ruin
parameters: {p: 0.3, B: [5, 10, 20, 40, 80]}
rarity: 1/B
estimators:
  biased: {method: importance, sampling: explicit, options: {up: 0.5}}
samples: 1000
replications: 500
figures: [coverage]
finding:
  text: >-
    As B grows, the coverage of the 95% interval falls from {first:.0%} to {last:.0%}.
  query: >-
    SELECT arg_max(coverage, eps) AS first, arg_min(coverage, eps) AS last FROM performance HAVING
    last < first
