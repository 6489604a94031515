title: The variance of importance sampling against the sampling rate
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The exponential lifetime of Rubino and Tuffin (2009). For an early failure there is a best rate.
  For a late one the variance is infinite from twice the true rate on, where the dotted line ends.
model: lifetime
cases:
  - parameters: {lam: 0.1, T: 1, event: before}
    estimators:
      twisted:
        sampling: exponential_twisting
        options: {rate: [0.1, 0.2, 0.5, 1, 1.5, 2, 3, 5, 7, 10]}
  - parameters: {lam: 1, T: 3, event: after}
    meant_to_fail: true
    estimators:
      twisted:
        sampling: exponential_twisting
        options: {rate: [0.05, 0.1, 0.2, 0.3, 0.5, 1, 1.5, 1.8, 1.95, 2, 2.5]}
samples: 1e5
replications: 20
x: rate
figures: [relative_error]
finding:
  text: >-
    For the early failure the best rate is {best}, where σ/μ is {least:.2f}. Too high a rate is
    worse than none: at the highest, σ/μ is {highest:.1f}.
  query: >-
    SELECT arg_min(rate, true_rel_std) AS best, min(true_rel_std) AS least, arg_max(true_rel_std,
    rate) AS highest FROM (SELECT *, (options->>'rate')::DOUBLE AS rate FROM performance) WHERE
    (parameters->>'event') = 'before' HAVING highest > arg_min(true_rel_std, rate)
