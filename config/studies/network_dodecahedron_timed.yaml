title: The dodecahedron with a fixed time
group: "Cancela, Rubino and Tuffin (2005): networks"
description: >-
  Table 5 and Figure 6 of Cancela, Rubino and Tuffin (2005), with the sample sizes that the
  authors' computer reached in 5 seconds. The relative efficiency is bounded, and the notes of each
  estimate show that the condition of their Theorem 1 holds.
model: dodecahedron
cases:
  - {parameters: {eps: 0.5}, samples: 9.8e4}
  - {parameters: {eps: 0.1}, samples: 8.86e5}
  - {parameters: {eps: 0.02}, samples: 6.1e7}
  - {parameters: {eps: 0.01}, samples: 4.55e8}
  - {parameters: {eps: 0.005}, samples: 3.5e9}
  - {parameters: {eps: 0.001}, samples: 4.28e11}
  - {parameters: {eps: 1e-4}, samples: 4.25e14}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
replications: 200
scales:
  paper: {replications: 500}
  clock:  # by this machine's clock, which is not reproducible
    cases: [{parameters: {eps: [0.5, 0.1, 0.02, 0.01, 0.005, 0.001, 1e-4]}, seconds: 0.01}]
published: data/published/network_dodecahedron_timed.csv
figures: [coverage, work]
finding:
  text: >-
    With a fixed time, the interval is never wider than ±{widest:.2%}, however rare the failure.
  query: SELECT max(1.96 * rel_std / sqrt(samples)) AS widest FROM performance
