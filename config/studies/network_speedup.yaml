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
finding:
  text: >-
    Skipping is from {least:.0f} to {most:.0f} times as fast as crude sampling, and gains most where
    links fail least.
  query: >-
    SELECT min(speedup) AS least, max(speedup) AS most FROM performance WHERE estimator = 'skip'
    HAVING arg_min(speedup, eps) = most
