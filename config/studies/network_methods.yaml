title: The network methods compared
group: "Beyond the papers"
description: >-
  Only min_cut keeps its relative error bounded. geometric_skip has crude's error per sample at a
  fraction of the work, and recursive looks precise where it has missed a cut.
parameters: {eps: [0.1, 0.01, 1e-3, 1e-4, 1e-6]}
cases: [{model: dodecahedron}, {model: grid, parameters: {size: 6}}]
estimators:
  crude: {method: crude}
  skip: {method: geometric_skip}
  recursive: {method: recursive}
  min_cut: {method: min_cut}
samples: 5e4
replications: 10
figures: [relative_error, work, interval_coverage]
