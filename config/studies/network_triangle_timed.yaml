title: The triangle with a fixed time
group: "Cancela, Rubino and Tuffin (2005): networks"
description: >-
  Table 2 of Cancela, Rubino and Tuffin (2005). The sample sizes are those that the
  authors' computer reached in 10 seconds, worked out from the printed relative errors because the
  caption lists them against the wrong rows.
model: triangle
cases:
  - {parameters: {eps: 0.5}, samples: 9e6}
  - {parameters: {eps: 0.1}, samples: 1.8e8}
  - {parameters: {eps: 0.05}, samples: 7e8}
  - {parameters: {eps: 0.01}, samples: 1.75e10}
  - {parameters: {eps: 0.005}, samples: 6.9e10}
  - {parameters: {eps: 0.001}, samples: 1.71e12}
  - {parameters: {eps: 1e-4}, samples: 1.69e14}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
replications: 3
scales:
  paper: {replications: 500}
  clock:  # by this machine's clock, which is not reproducible
    cases: [{parameters: {eps: [0.5, 0.1, 0.05, 0.01, 0.005, 0.001, 1e-4]}, seconds: 0.01}]
published: data/published/network_triangle_timed.csv
figures: [work, errors]
finding:
  text: >-
    With a fixed time, the interval is never wider than ±{widest:.2%}, however rare the failure.
  query: SELECT max(1.96 * rel_std / sqrt(samples)) AS widest FROM performance
