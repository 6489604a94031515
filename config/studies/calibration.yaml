title: Calibration of the verdict
group: "Beyond the papers"
meant_to_fail: true
description: >-
  Good and bad estimators on many models, each judged with the exact moments and from the sample
  alone. An interval called ok should cover about 95% of the time.
replications: 200
no_exact: [false, true]
samples: 1e4
figures: [calibration]
cases:
  - model: four_component
    parameters: {eps: [1e-2, 1e-3, 1e-4, 1e-6]}
    estimators:
      simple: {method: importance, sampling: failure_biasing}
      balanced: {method: importance, sampling: balanced_failure_biasing}
  - model: ruin
    parameters: {p: 0.4, B: [40, 100]}
    estimators:
      biased: {method: importance, sampling: explicit, options: {up: [0.55, 0.7]}}
      overdone: {method: importance, sampling: explicit, options: {up: 0.9}, samples: 1e5}
      swap: {method: importance, sampling: rate_swap}
  - model: ruin
    parameters: {p: 0.3, B: [5, 20, 40]}
    samples: 1000
    estimators:
      timid: {method: importance, sampling: explicit, options: {up: 0.5}}
      twisted: {method: importance, sampling: exponential_twisting}
  - model: two_state
    parameters: {a: 0.01, b: 0.1, K: [3, 10, 30]}
    estimators:
      biased: {method: importance, sampling: explicit, options: {up: 0.6, down: 0.5}}
      crude: {method: crude}
  - model: bernoulli
    parameters: {eps: [1e-2, 3e-4, 1e-6]}
    estimators:
      crude: {method: crude, options: {interval: [normal, wilson]}}
  - model: lifetime
    parameters: {T: 8, event: after}
    estimators:
      twisted: {method: importance, sampling: exponential_twisting, options: {rate: [0.125, 0.9]}}
  - model: hrms
    parameters: {eps: [0.1, 0.01, 1e-4]}
    measure: mean_time
    estimators:
      zva: {method: msis, sampling: zero_variance_approx}
      balanced: {method: msis_split, sampling: balanced_failure_biasing}
  - model: mm1
    parameters: {lam: [0.5, 0.9], N: 20}
    measure: mean_time
    estimators:
      swap: {method: msis, sampling: rate_swap}
      crude: {method: crude}
  - model: cascade
    parameters: {eps: [0.01, 1e-4], r: 1}
    measure: mean_time
    estimators:
      classical: {method: msis, sampling: failure_biasing}
      split: {method: msis_split, sampling: failure_biasing}
  - model: mm1
    parameters: {lam: 0.5, N: 7}
    measure: cdf
    at: [8, 60, 600]
    estimators:
      exponential: {method: exponential, sampling: rate_swap}
      convolution: {method: convolution, sampling: rate_swap}
      corrected: {method: corrected_convolution, sampling: rate_swap}
      gamma: {method: gamma, sampling: rate_swap}
      bootstrap: {method: bootstrap, sampling: rate_swap}
      empirical: {method: empirical, samples: 1000}
  - model: dodecahedron
    parameters: {eps: [0.1, 0.03, 1e-4]}
    estimators:
      crude: {method: crude}
      skip: {method: geometric_skip, samples: 1e5}
      recursive: {method: recursive, samples: 5000}
      min_cut: {method: min_cut, samples: 2000}
  - model: ruin
    parameters: {p: 0.3, B: 12}
    samples: 3000
    estimators:
      effort: {method: fixed_effort, options: {assignment: [fixed, random]}}
      starved: {method: fixed_effort, options: {effort: 10}, samples: 300}
      splitting: {method: fixed_splitting, options: {roulette: [0, 1]}}
      exact_guess: {sampling: zero_variance, no_exact: false}
      monte_carlo: {sampling: adaptive_monte_carlo, options: {rounds: [0, 2]}}
      approximation: {sampling: stochastic_approximation, options: {rounds: 1, paths: 10}}
      batches: {method: batch_means, options: {rounds: 0}}
      basis: {sampling: basis_functions, options: {basis: "pow(0.3, B-x); pow(0.45, B-x)"}}
      cross_entropy: {sampling: cross_entropy}
  - model: data/python/overtime.py:saving
    parameters: {deadline: [2, 10]}
    samples: 2000
    estimators:
      crude: {method: crude}
      common: {method: common_random_numbers}
      antithetic: {method: antithetic}
      control: {method: control_variates}
      conditional: {method: conditional}
  - model: hrms
    parameters: {eps: 0.1}
    measure: mean_time
    precision: 0.02
    estimators:
      auto: {method: auto}
      guided: {method: msis, sampling: guided, options: {budget: 6}, precision: 0.05}
  - model: four_component
    parameters: {eps: 0.01}
    precision: 0.05
    estimators: {stopped: {sampling: failure_biasing}}
  - model: mm1
    parameters: {lam: 0.5, N: 30}
    property: P=? [ F<=20 "target" ]
    samples: 2000
    estimators: {guided: {sampling: guided, options: {budget: [3, 100]}}}
finding:
  text: >-
    Judged from the sample alone, the intervals called ok cover {ok_coverage:.1%} of the time, where
    all together cover {overall_coverage:.0%}.
  query: >-
    FROM calibration WHERE no_exact
