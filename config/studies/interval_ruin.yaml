title: A change of measure that pushes too hard
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Table 4.2 of Glynn, Rubino and Tuffin (2009). Stepping up with probability 0.9 has infinite
  variance, and its estimates fall short by orders of magnitude. Swapping the rates does not.
model: ruin
parameters: {p: 0.4, B: [40, 50, 60, 70, 100]}
rarity: 1/B
estimators:
  biased: {method: importance, sampling: explicit, options: {up: 0.9}}
  swap: {method: importance, sampling: rate_swap, replications: 20}
samples: 1e5
replications: 200
published: data/published/interval_ruin.csv
figures: [errors, relative_error]
