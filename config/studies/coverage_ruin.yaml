title: Coverage function for the gambler's ruin
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: Figure 4.7 of Glynn, Rubino and Tuffin (2009). Coverage falls as B grows.
model: ruin
parameters: {p: 0.3, B: [5, 10, 20, 40, 80]}
rarity: 1/B
estimators:
  biased: {method: importance, sampling: explicit, options: {up: 0.5}}
samples: 1000
replications: 500
figures: [coverage]
