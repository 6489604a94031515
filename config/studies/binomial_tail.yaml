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
