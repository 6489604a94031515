title: Bias and error of the cdf estimators on an M/M/1 queue
group: "Glynn, Nakayama and Tuffin (2020): distributions"
description: >-
  Figure 3 of Glynn, Nakayama and Tuffin (2020), with the bootstrap at N = 20 too. For N = 10 the
  exponential and gamma estimators are biased at small t, and the bootstrap is not.
model: mm1
parameters: {lam: 0.5}
rarity: 1/N
measure: cdf
samples: 1e4
replications: 1000
seeds: [1, 2]
estimators:
  exponential: {method: exponential, sampling: rate_swap}
  convolution: {method: convolution, sampling: rate_swap}
  corrected: {method: corrected_convolution, sampling: rate_swap}
  gamma: {method: gamma, sampling: rate_swap}
  bootstrap: {method: bootstrap, sampling: rate_swap}
cases:
  - parameters: {N: 10}
    meant_to_fail: true
    at: [20, 40.7, 100, 407, 1000, 2040, 4070, 8000, 12200]
  - parameters: {N: 20}
    at: [4190, 41900, 1e5, 419000, 1e6, 2.1e6, 4.19e6, 8e6, 1.26e7]
scales:
  paper: {replications: 1e4, seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}
published: data/published/cdf_mm1_error.csv
figures: [absolute_bias, bias, mse]
finding:
  text: >-
    For N = 10, at the earliest time, the exponential estimator is off by {exponential:+.0%}, the
    convolution by {convolution:+.0%} and the bootstrap by {bootstrap:+.1%}.
  query: >-
    SELECT arg_min(rel_bias, t) FILTER (estimator = 'exponential') AS exponential, arg_min(rel_bias,
    t) FILTER (estimator = 'convolution') AS convolution, arg_min(rel_bias, t) FILTER (estimator =
    'bootstrap') AS bootstrap FROM performance WHERE eps = 0.1
