title: Coverage function for a two-state chain
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: Figure 4.8 of Glynn, Rubino and Tuffin (2009). Coverage falls as K grows.
model: two_state
parameters: {a: 0.8, b: 0.2, K: [5, 10, 20, 40, 80]}
rarity: 1/K
estimators:
  biased: {method: importance, sampling: explicit, options: {up: 0.5, down: 0.5}}
samples: 1000
replications: 500
figures: [coverage]
