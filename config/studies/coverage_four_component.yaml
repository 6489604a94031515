title: Coverage function for the four-component system
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
meant_to_fail: true
description: Figure 4.9 of Glynn, Rubino and Tuffin (2009).
model: four_component
parameters: {eps: [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]}
estimators:
  biased: {method: importance, sampling: failure_biasing}
samples: 1000
replications: 500
figures: [coverage]
finding:
  text: >-
    As eps falls, the coverage of the 95% interval falls from {first:.0%} to {last:.0%}.
  query: >-
    SELECT arg_max(coverage, eps) AS first, arg_min(coverage, eps) AS last FROM performance HAVING
    last < first
