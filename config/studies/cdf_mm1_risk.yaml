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
  exponential: {method: exponential, sampling: rate_swap}
  convolution: {method: convolution, sampling: rate_swap}
  corrected: {method: corrected_convolution, sampling: rate_swap}
  gamma: {method: gamma, sampling: rate_swap}
  bootstrap: {method: bootstrap, sampling: rate_swap}
  empirical: {method: empirical}
figures: [bias]
