title: Quantiles and tail expectations of the time to overflow
group: "Glynn, Nakayama and Tuffin (2020): distributions"
description: >-
  The risk measures that Glynn, Nakayama and Tuffin (2020) leave for later, for every estimator.
model: mm1
parameters: {lam: 0.5, N: 10}
rarity: 1/N
at: [0.01, 0.1, 0.5, 0.9, 0.99]
cases: [{measure: quantile}, {measure: cte}]
samples: 1e4
replications: 50
estimators:
  exponential: {meant_to_fail: true, method: exponential, sampling: rate_swap}
  convolution: {meant_to_fail: true, method: convolution, sampling: rate_swap}
  corrected: {method: corrected_convolution, sampling: rate_swap}
  gamma: {meant_to_fail: true, method: gamma, sampling: rate_swap}
  bootstrap: {method: bootstrap, sampling: rate_swap}
  empirical: {method: empirical}
figures: [bias]
finding:
  text: >-
    The lowest quantile is off by {exponential:+.0%} with the exponential estimator, by
    {convolution:+.0%} with the convolution and by {bootstrap:+.1%} with the bootstrap.
  query: >-
    SELECT arg_min(rel_bias, t) FILTER (estimator = 'exponential') AS exponential, arg_min(rel_bias,
    t) FILTER (estimator = 'convolution') AS convolution, arg_min(rel_bias, t) FILTER (estimator =
    'bootstrap') AS bootstrap FROM performance WHERE measure = 'quantile'
