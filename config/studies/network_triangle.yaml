title: The triangle with a fixed sample size
group: "Cancela, Rubino and Tuffin (2005): networks"
description: >-
  Table 1 and Figure 2 of Cancela, Rubino and Tuffin (2005). With 10,000 trials the failure is
  soon no longer seen, and coverage collapses.
model: triangle
parameters: {eps: [0.5, 0.1, 0.05, 0.01, 0.005, 0.001, 1e-4]}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
samples: 1e4
replications: 500
published: data/published/network_triangle.csv
figures: [coverage, errors]
