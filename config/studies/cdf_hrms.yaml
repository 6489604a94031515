title: Distribution of the time to failure of a highly reliable system
group: "Glynn, Nakayama and Tuffin (2020): distributions"
description: >-
  Figure 1 of Glynn, Nakayama and Tuffin (2020), with the bootstrap and the exact curve at every
  eps. At eps = 0.1 the sampling scheme has infinite variance.
model: hrms
measure: cdf
samples: 1e4
estimators: &from_cycles
  exponential: {method: exponential, sampling: zero_variance_approx}
  convolution: {method: convolution, sampling: zero_variance_approx}
  corrected: {method: corrected_convolution, sampling: zero_variance_approx}
  gamma: {method: gamma, sampling: zero_variance_approx}
  bootstrap: {method: bootstrap, sampling: zero_variance_approx}
cases:
  - parameters: {eps: 1e-4}
    at: [0, 2e13, 5e13, 1e14, 1.5e14, 2e14, 3e14, 4e14, 5e14, 6e14, 8e14]
  - parameters: {eps: 0.01}
    at: [0, 2e5, 5e5, 1e6, 1.5e6, 2e6, 3e6, 4e6, 5e6, 6e6, 8e6]
    estimators: {<<: *from_cycles, empirical: {method: empirical}}
  - parameters: {eps: 0.1}
    meant_to_fail: true
    at: [0, 40, 80, 160, 240, 320, 480, 640, 800, 1000, 1400]
    estimators: {<<: *from_cycles, empirical: {method: empirical}}
published: data/published/cdf_hrms.csv
figures: [cdf, cdf_error]
finding:
  text: >-
    At eps = 1e-4 every estimator is within {rare:.1g} of the exact cdf. At eps = 0.1 those that use
    the sampling scheme are off by up to {common:.1g}.
  query: >-
    SELECT max(abs(bias)) FILTER (eps = 1e-4) AS rare, max(abs(bias)) FILTER (eps = 0.1 AND
    estimator <> 'empirical') AS common FROM performance
