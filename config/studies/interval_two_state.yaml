title: Importance sampling over a long horizon
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Tables 4.3 and 4.4 of Glynn, Rubino and Tuffin (2009). The likelihood ratio of a long path
  degenerates, although crude simulation finds this mean with ease.
model: two_state
parameters: {a: 0.01, b: 0.1, K: [30, 50, 70, 90]}
rarity: 1/K
estimators:
  biased:
    meant_to_fail: true
    method: importance
    sampling: explicit
    options: {up: 0.6, down: 0.5}
  crude: {method: crude, replications: 20}
samples: 1e5
replications: 200
published: data/published/interval_two_state.csv
figures: [errors, relative_error]
finding:
  text: >-
    Over a long horizon, importance sampling's 95% intervals cover {bad:.1%} of the time, and those
    of crude simulation {good:.0%}.
  query: >-
    SELECT avg(coverage) FILTER (estimator = 'biased') AS bad, avg(coverage) FILTER (estimator =
    'crude') AS good FROM performance
