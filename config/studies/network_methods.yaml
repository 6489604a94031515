title: The network methods compared
group: "Beyond the papers"
description: >-
  Only min_cut keeps its relative error bounded. geometric_skip has crude's error per sample at a
  fraction of the work, and recursive looks precise where it has missed a cut.
parameters: {eps: [0.1, 0.01, 1e-3, 1e-4, 1e-6]}
cases: [{model: dodecahedron}, {model: grid, parameters: {size: 6}}]
estimators:
  crude: {meant_to_fail: true, method: crude}
  skip: {meant_to_fail: true, method: geometric_skip}
  recursive: {meant_to_fail: true, method: recursive}
  min_cut: {method: min_cut}
samples: 5e4
replications: 10
figures: [relative_error, work, interval_coverage]
finding:
  text: >-
    The σ/μ of min_cut never exceeds {min_cut:.2f}, while that of crude simulation reaches
    {crude:.0e}.
  query: >-
    SELECT max(rel_std) FILTER (estimator = 'min_cut') AS min_cut, max(true_rel_std) FILTER
    (estimator = 'crude') AS crude FROM performance
