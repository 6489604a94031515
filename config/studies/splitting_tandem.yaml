title: Importance functions for splitting a tandem queue
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The table of Rubino and Tuffin (2009), for fixed effort with 2^10 to 2^16 particles per stage.
  h2 and h3 have a smaller variance than h1, and Russian roulette cuts the work at little cost.
model: tandem
parameters: {L: 30}
rarity: 1/L
estimators:
  h1: {method: fixed_effort, options: {importance: x2, effort: [1024, 4096]}}
  h1_roulette: {method: fixed_effort, options: {importance: x2, roulette: 1, effort: [1024, 4096]}}
  h2:
    <<: &large {method: fixed_effort, samples: 2621440}
    options: &h2
      importance: (x2 + min(0, x2+x1-L))/2 + L/2
      effort: [1024, 4096, 16384, 65536]
  h2_roulette: {<<: *large, options: {<<: *h2, roulette: 1}}
  h3:
    <<: *large
    options: &h3 {<<: *h2, importance: "x2 + min(x1, L-x2-1)*(1 - x2/L)"}
  h3_roulette: {<<: *large, options: {<<: *h3, roulette: 1}}
samples: 655360
scales:
  paper: {replications: 10}
published: data/published/splitting_tandem.csv
x: effort
figures: [relative_error, work]
finding:
  text: >-
    Against h1, the importance function h3 divides the variance by {better:.1f}. Roulette then
    divides variance × work by another {roulette:.1f}.
  query: >-
    SELECT pow(avg(rel_std) FILTER (estimator LIKE 'h1 %') / avg(rel_std) FILTER (estimator LIKE 'h3
    %'), 2) AS better, avg(wnrv_steps) FILTER (estimator LIKE 'h3 %') / avg(wnrv_steps) FILTER
    (estimator LIKE 'h3_roulette%') AS roulette FROM performance
