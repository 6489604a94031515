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
