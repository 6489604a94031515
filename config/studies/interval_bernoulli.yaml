title: Four intervals for a rare Bernoulli event
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
meant_to_fail: true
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
finding:
  text: >-
    With one hit expected, the normal 95% interval covers {normal:.0%} of the time, and Wilson's
    {wilson:.0%}.
  query: >-
    SELECT avg(coverage) FILTER (estimator = 'crude interval=normal') AS normal, avg(coverage)
    FILTER (estimator = 'crude interval=wilson') AS wilson FROM performance WHERE round(eps *
    samples, 3) = 1
