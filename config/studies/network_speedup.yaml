title: Speed-up of geometric skipping over crude sampling
group: "Cancela, Rubino and Tuffin (2005): networks"
description: Table 3 of Cancela, Rubino and Tuffin (2005).
model: dodecahedron
parameters: {eps: [0.1, 0.05, 0.02]}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
  crude: {method: crude, options: {reduce: false}}
samples: 1e7
replications: 2
baseline: crude
published: data/published/network_speedup.csv
figures: [work]
