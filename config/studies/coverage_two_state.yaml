title: Coverage function for a two-state chain
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
meant_to_fail: true
description: Figure 4.8 of Glynn, Rubino and Tuffin (2009).
model: two_state
parameters: {a: 0.8, b: 0.2, K: [5, 10, 20, 40, 80]}
rarity: 1/K
estimators:
  biased: {method: importance, sampling: explicit, options: {up: 0.5, down: 0.5}}
samples: 1000
replications: 500
figures: [coverage]
finding:
  text: >-
    As K grows, the coverage of the 95% interval falls from {first:.0%} to {last:.0%}.
  query: >-
    SELECT arg_max(coverage, eps) AS first, arg_min(coverage, eps) AS last FROM performance HAVING
    last < first
