title: A change of measure that pushes too hard
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Table 4.2 of Glynn, Rubino and Tuffin (2009). Stepping up with probability 0.9 has infinite
  variance, and its estimates fall short by orders of magnitude. Swapping the rates does not.
model: ruin
parameters: {p: 0.4, B: [40, 50, 60, 70, 100]}
rarity: 1/B
estimators:
  biased: {meant_to_fail: true, method: importance, sampling: explicit, options: {up: 0.9}}
  swap: {method: importance, sampling: rate_swap, replications: 20}
samples: 1e5
replications: 200
published: data/published/interval_ruin.csv
figures: [errors, relative_error]
finding:
  text: >-
    Pushed upward too hard, the 95% intervals cover the true value {bad:.1%} of the time. With the
    rates swapped they cover {good:.0%}.
  query: >-
    SELECT avg(coverage) FILTER (estimator = 'biased') AS bad, avg(coverage) FILTER (estimator =
    'swap') AS good FROM performance
