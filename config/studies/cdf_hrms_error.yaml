title: Bias and error of the cdf estimators on a highly reliable system
group: "Glynn, Nakayama and Tuffin (2020): distributions"
description: >-
  Figure 2 of Glynn, Nakayama and Tuffin (2020), with the bootstrap at eps = 0.01 too. At
  eps = 0.1 the paper's sampling scheme has infinite variance, so the same estimators also run with
  the scheme guided, whose variance is finite.
model: hrms
measure: cdf
samples: 1e4
replications: 500
seeds: [1, 2]
estimators: &from_cycles
  <<: &closed_form
    exponential: {method: exponential, sampling: zero_variance_approx}
    convolution: {method: convolution, sampling: zero_variance_approx}
    corrected: {method: corrected_convolution, sampling: zero_variance_approx}
    gamma: {method: gamma, sampling: zero_variance_approx}
  bootstrap: {method: bootstrap, sampling: zero_variance_approx}
cases:
  - &common
    parameters: {eps: 0.1}
    meant_to_fail: true
    at: [2.9, 10, 29, 70, 145, 290, 500, 871, 1400]
    estimators:
      <<: *from_cycles
      empirical: {method: empirical, replications: 50}
  - &guided
    <<: *common
    estimators:
      exponential (guided): {method: exponential, sampling: guided}
      convolution (guided): {method: convolution, sampling: guided}
      corrected (guided): {method: corrected_convolution, sampling: guided}
      gamma (guided): {method: gamma, sampling: guided}
      bootstrap (guided): {method: bootstrap, sampling: guided}
  - &rare
    parameters: {eps: 0.01}
    at: [1.76e4, 6e4, 1.76e5, 4e5, 8.82e5, 1.76e6, 3e6, 5.29e6, 8e6]
scales:
  paper:
    <<: &all_replications {replications: 1e4, seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}
    cases:
      - {<<: *common, estimators: {<<: *from_cycles, empirical: {method: empirical}}}
      - *guided
      - *rare
  paper_closed_form:  # the paper's scale without the bootstrap and direct simulation
    <<: *all_replications
    cases: [{<<: *common, estimators: *closed_form}, {<<: *rare, estimators: *closed_form}]
figures: [absolute_bias, bias, mse]
finding:
  text: >-
    At eps = 0.1 the paper's scheme biases even the bootstrap, by up to {paper:.1g}. With a finite
    variance that falls to {guided:.1g}, and the exponential estimator shows its own bias of
    {own:.1g}.
  query: >-
    SELECT max(abs(bias)) FILTER (estimator = 'bootstrap') AS paper, max(abs(bias)) FILTER
    (estimator = 'bootstrap (guided)') AS guided, max(abs(bias)) FILTER (estimator = 'exponential
    (guided)') AS own FROM performance WHERE eps = 0.1 HAVING guided < own
