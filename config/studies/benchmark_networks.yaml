title: Estimators of a network's unreliability, ranked
description: >-
  The networks of Cancela, Rubino and Tuffin (2005), each at four rarities. A study that extends
  this one puts its own estimators beside these.
parameters: {eps: [0.1, 0.03, 0.01, 0.001]}
cases: [{model: triangle}, {model: dodecahedron}]
estimators:
  min_cut: {method: min_cut}
  recursive: {method: recursive}
  geometric_skip: {method: geometric_skip}
  crude: {method: crude}
samples: 5000
replications: 50
figures: [ranking, interval_coverage]
scales:
  paper: {samples: 1e5, replications: 400}
