title: Bounded relative error for an exponential lifetime
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Example 2 of Glynn, Rubino and Tuffin (2009). Sampling at rate 1/T keeps σ/μ near sqrt(e - 2).
model: lifetime
parameters: {T: [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]}
rarity: T
estimators:
  crude: {meant_to_fail: true, method: crude}
  twisted: {method: importance, sampling: exponential_twisting}
samples: 1e5
replications: 20
figures: [relative_error]
finding:
  text: >-
    At the rarest setting σ/μ is {crude:.0f} for crude simulation, while with twisting it never
    exceeds {twisted:.2f}.
  query: >-
    SELECT arg_min(true_rel_std, eps) FILTER (estimator = 'crude') AS crude, max(true_rel_std)
    FILTER (estimator = 'twisted') AS twisted FROM performance
