title: Importance functions for splitting a tandem queue
description: >-
  The table of Rubino and Tuffin (2009), for fixed effort with 2^10 to 2^16 particles per stage.
  h2 and h3 have a smaller variance than h1, and Russian roulette cuts the work at little cost.
model: tandem
parameters: {L: 30}
rarity: 1/L
estimators:
  h1:
    method: fixed_effort
    options:
      importance: x2
      effort: &efforts [1024, 4096, 16384, 65536]
  h1_roulette:
    method: fixed_effort
    options:
      importance: x2
      roulette: 1
      effort: *efforts
  h2:
    method: fixed_effort
    options:
      importance: "(x2 + min(0, x2+x1-L))/2 + L/2"
      effort: *efforts
  h2_roulette:
    method: fixed_effort
    options:
      importance: "(x2 + min(0, x2+x1-L))/2 + L/2"
      roulette: 1
      effort: *efforts
  h3:
    method: fixed_effort
    options:
      importance: "x2 + min(x1, L-x2-1)*(1 - x2/L)"
      effort: *efforts
  h3_roulette:
    method: fixed_effort
    options:
      importance: "x2 + min(x1, L-x2-1)*(1 - x2/L)"
      roulette: 1
      effort: *efforts
samples: 655360
scales:
  paper: {samples: 13107200}
published: data/published/splitting_tandem.csv
x: effort
figures: [relative_error, work]
