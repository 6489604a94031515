title: Learning the zero-variance change of measure
group: "Rubino and Tuffin (2009): the techniques"
meant_to_fail: true
description: >-
  The adaptive schemes of Rubino and Tuffin (2009), from a first guess with infinite variance.
  The variance falls with every round of learning.
model: mm1
parameters: {lam: 0.5, N: 20}
estimators:
  monte_carlo: {sampling: adaptive_monte_carlo, options: {rounds: &rounds [0, 1, 2, 3, 4, 6]}}
  approximation: {sampling: stochastic_approximation, options: {paths: 20, rounds: *rounds}}
  basis:
    sampling: basis_functions
    options: {basis: "pow(0.3, N-x); pow(0.5, N-x); pow(0.7, N-x)", paths: 100, rounds: *rounds}
samples: 1e4
replications: 20
x: rounds
figures: [relative_error]
finding:
  text: >-
    From an infinite variance, six rounds take σ/μ to {monte_carlo:.1g} by adaptive Monte Carlo and
    to {approximation:.1g} by stochastic approximation.
  query: >-
    SELECT any_value(true_rel_std) FILTER (estimator = 'monte_carlo rounds=6') AS monte_carlo,
    any_value(true_rel_std) FILTER (estimator = 'approximation rounds=6') AS approximation FROM
    performance
