title: Estimators of a rare probability, ranked
description: >-
  The chains of the five papers, each at four rarities. A study that extends this one puts its own
  estimators beside these.
measure: probability
cases:
  - {model: mm1, parameters: {lam: 0.5, N: [5, 10, 20, 40]}, rarity: 1/N}
  - {model: ruin, parameters: {p: 0.4, B: [10, 20, 40, 80]}, rarity: 1/B}
  - {model: hrms, parameters: {eps: [1e-2, 1e-3, 1e-4, 1e-5]}}
  - {model: four_component, parameters: {eps: [1e-2, 1e-3, 1e-4, 1e-5]}}
estimators:
  guided: {sampling: guided}
  zero_variance_approx: {sampling: zero_variance_approx}
  balanced_failure_biasing: {sampling: balanced_failure_biasing, options: {share: 0.5}}
  rate_swap: {sampling: rate_swap}
samples: 5000
replications: 50
x: eps
figures: [ranking, interval_coverage]
scales:
  paper: {samples: 1e5, replications: 400}
