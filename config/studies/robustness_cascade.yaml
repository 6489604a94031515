title: Growth of the relative error of the mean-time estimators
group: "Nakayama and Tuffin (2019): mean times"
description: >-
  Equations (30), (33), (35) and (36) of Nakayama and Tuffin (2019), whose exponents the view
  `robustness` recovers.
model: cascade
measure: mean_time
cases:
  - parameters: {r: 0.25, eps: [1e-8, 1e-10, 1e-12, 1e-14]}
  - parameters: {r: 1, eps: [1e-3, 3e-4, 1e-4, 3e-5]}
  - parameters: {r: 2, eps: [0.01, 0.007, 0.005, 0.003]}
  - parameters: {r: 2.5, eps: [0.02, 0.014, 0.01, 0.007]}
estimators:
  classical: {method: msis, sampling: failure_biasing, options: {share: 0.5}}
  split: {method: msis_split, sampling: failure_biasing, options: {share: 0.5}}
samples: 1e6
replications: 3
figures: [relative_error, work]
finding:
  text: >-
    At r = 2 the relative error goes as eps to the power {classical:.2f} for the classical
    estimator, and {split:.2f} for the split one.
  query: >-
    SELECT any_value(rel_error_exponent) FILTER (estimator = 'classical') AS classical,
    any_value(rel_error_exponent) FILTER (estimator = 'split') AS split FROM robustness WHERE
    (parameters->>'r') = '2'
