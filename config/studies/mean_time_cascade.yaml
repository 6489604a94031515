title: Mean time to failure when the path to failure is long
group: "Nakayama and Tuffin (2019): mean times"
description: >-
  Table 1 of Nakayama and Tuffin (2019). The classical estimator's relative error grows once
  r > 1/2. The split estimator's stays bounded, and vanishes for r > 1.
model: cascade
measure: mean_time
cases:
  - parameters: {r: 3, eps: [0.5, 0.1, 0.01]}
  - parameters: {r: [2, 1], eps: [0.1, 0.01, 0.001]}
  - parameters: {r: 0.5, eps: [0.01, 1e-4, 1e-6]}
estimators:
  classical: {method: msis, sampling: failure_biasing, options: {share: 0.5}}
  split: {method: msis_split, sampling: failure_biasing, options: {share: 0.5}}
samples: 1e6
replications: 10
baseline: classical
published: data/published/mean_time_cascade.csv
figures: [relative_error, work]
finding:
  text: >-
    For the same error, the classical estimator needs up to {most:,.0f} million times the work of
    the split one.
  query: >-
    SELECT max(gain) / 1e6 AS most FROM (SELECT any_value(wnrv_steps) FILTER (estimator = 'classical') /
    any_value(wnrv_steps) FILTER (estimator = 'split') AS gain FROM performance GROUP BY point)
    HAVING most > 1
