title: Four intervals for a rare Bernoulli event
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Section 4.1 of Glynn, Rubino and Tuffin (2009). With few hits the normal and Student intervals
  stop covering. Wilson's and Clopper and Pearson's still cover, but say little.
model: bernoulli
parameters: {eps: [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]}
estimators:
  crude: {method: crude, options: {interval: [normal, student, wilson, clopper_pearson]}}
samples: 1e4
replications: 1000
figures: [interval_coverage, relative_error]
