title: Four classical ways to reduce variance
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The techniques of Rubino and Tuffin (2009), on the overtime that a faster crew saves. Each gains
  from using the same uniforms for both crews, and the other three add to that.
model: data/python/overtime.py:saving
parameters: {deadline: [1, 2, 4, 6]}
estimators:
  crude: {method: crude}
  common: {method: common_random_numbers}
  antithetic: {method: antithetic}
  control: {method: control_variates}
  conditional: {method: conditional}
samples: 1e4
replications: 100
figures: [relative_error, interval_coverage]
finding:
  text: >-
    At the first deadline σ/μ is {crude:.1f} for crude simulation, {common:.2f} with common random
    numbers, and {least:.2f} with the best of the techniques.
  query: >-
    SELECT any_value(rel_std) FILTER (estimator = 'crude') AS crude, any_value(rel_std) FILTER
    (estimator = 'common') AS common, min(rel_std) AS least FROM performance WHERE
    (parameters->>'deadline') = '1'
