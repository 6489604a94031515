title: Mean time to overflow of an M/M/1 queue
group: "Nakayama and Tuffin (2019): mean times"
description: Table 3 of Nakayama and Tuffin (2019), with the arrival and service rates swapped.
model: mm1
rarity: 1/N
measure: mean_time
cases:
  - parameters: {lam: 0.1, N: [5, 10, 50]}
  - parameters: {lam: 0.5, N: [5, 10, 50, 100]}
  - parameters: {lam: 0.9, N: [50, 100, 500]}
estimators:
  classical: {method: msis, sampling: rate_swap}
  split: {method: msis_split, sampling: rate_swap}
samples: 1e6
replications: 10
baseline: classical
published: data/published/mean_time_mm1.csv
x: N
figures: [errors, relative_error]
finding:
  text: >-
    For the same error, the classical estimator needs from {least:.2f} to {most:.2f} times the work
    of the split one.
  query: >-
    SELECT min(gain) AS least, max(gain) AS most FROM (SELECT any_value(wnrv_steps) FILTER
    (estimator = 'classical') / any_value(wnrv_steps) FILTER (estimator = 'split') AS gain FROM
    performance GROUP BY point)
