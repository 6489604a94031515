title: Cross-entropy on a binomial tail
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The example of Rubino and Tuffin (2009). The best success probability is about a, and the notes
  of each cross-entropy estimate show that it is what the method learns.
model: binomial
parameters: {n: 100, p: 0.1, a: [0.2, 0.3, 0.4, 0.5, 0.6]}
estimators:
  cross_entropy: {sampling: cross_entropy}
  theta_is_a: {sampling: explicit, options: {up: a}}
samples: 1e4
replications: 20
figures: [errors, relative_error]
finding:
  text: >-
    Cross-entropy learns a scheme whose σ/μ is within {gap:.1%} of that of the success probability
    a.
  query: >-
    SELECT max(gap) AS gap FROM (SELECT max(true_rel_std) / min(true_rel_std) - 1 AS gap FROM
    performance GROUP BY point)
