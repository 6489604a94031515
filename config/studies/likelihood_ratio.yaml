title: The mean likelihood ratio is no diagnostic
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Section 4.5.1 of Glynn, Rubino and Tuffin (2009). On the twisted random walk the mean ratio is
  far from 1 although the estimate is right to seven digits. On the four-component system it is
  near 1 although the estimate is wrong.
samples: 1e4
replications: 100
cases:
  - model: random_walk
    parameters: {p: 0.3, b: 10, k: [2, 5, 10, 20, 30]}
    rarity: 1/k
    estimators: {twisted: {method: importance, sampling: exponential_twisting}}
  - model: four_component
    parameters: {eps: [1e-2, 1e-3, 1e-4, 1e-6, 1e-8]}
    estimators: {simple: {meant_to_fail: true, method: importance, sampling: failure_biasing}}
published: data/published/likelihood_ratio.csv
figures: [mean_weight, interval_coverage]
finding:
  text: >-
    The mean likelihood ratio says nothing of the estimate. At the rarest settings it is {sound:.1g}
    for the sound estimator, and {wrong:.2f} for the wrong one.
  query: >-
    SELECT arg_min(weight, eps) FILTER (estimator = 'twisted') AS sound, arg_min(weight, eps) FILTER
    (estimator = 'simple') AS wrong FROM (SELECT estimator, eps, median(mean_weight) AS weight FROM
    estimates GROUP BY ALL) HAVING abs(sound - 1) > abs(wrong - 1)
