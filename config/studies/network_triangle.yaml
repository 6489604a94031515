title: The triangle with a fixed sample size
group: "Cancela, Rubino and Tuffin (2005): networks"
meant_to_fail: true
description: >-
  Table 1 and Figure 2 of Cancela, Rubino and Tuffin (2005). With 10,000 trials the failure is
  soon no longer seen, and coverage collapses.
model: triangle
parameters: {eps: [0.5, 0.1, 0.05, 0.01, 0.005, 0.001, 1e-4]}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
samples: 1e4
replications: 2000
published: data/published/network_triangle.csv
figures: [coverage, errors]
finding:
  text: >-
    With a fixed number of trials, coverage falls from {first:.0%} to {last:.0%} as links get more
    reliable.
  query: >-
    SELECT arg_max(coverage, eps) AS first, arg_min(coverage, eps) AS last FROM performance HAVING
    last < first
