title: A zero-variance approximation with vanishing error
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The birth-death process of Rubino and Tuffin (2009). With the guess p^(B-x), the relative error
  goes to 0 with p.
model: ruin
parameters: {B: 10, p: [0.1, 0.03, 0.01, 0.003, 0.001]}
rarity: p
estimators:
  guessed: {sampling: zero_variance_approx, options: {guess: "pow(p, B-x)"}}
samples: 1e5
replications: 20
figures: [relative_error]
finding:
  text: >-
    With a good guess, the rarer the event the smaller the error: σ/μ falls from {first:.2g} to
    {last:.2g}.
  query: >-
    SELECT arg_max(true_rel_std, eps) AS first, arg_min(true_rel_std, eps) AS last FROM performance
    HAVING last < first
