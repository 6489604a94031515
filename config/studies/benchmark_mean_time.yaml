extends: benchmark
title: Estimators of a mean time, ranked
measure: mean_time
cases:
  - {model: mm1, parameters: {lam: 0.5, N: [5, 10, 20, 40]}, rarity: 1/N}
  - {model: hrms, parameters: {eps: [1e-2, 1e-3, 1e-4, 1e-5]}}
  - {model: cascade, parameters: {r: 1, eps: [0.1, 0.03, 0.01, 0.003]}}
