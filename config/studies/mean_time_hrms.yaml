title: Mean time to failure of a highly reliable Markovian system
group: "Nakayama and Tuffin (2019): mean times"
description: >-
  Table 2 of Nakayama and Tuffin (2019). Cycles are short, so the two estimators behave alike.
  At eps = 0.1 both sampling schemes have infinite variance.
model: hrms
cases:
  - {parameters: {eps: 0.1}, meant_to_fail: true}
  - {parameters: {eps: [0.01, 0.001]}}
measure: mean_time
estimators:
  classical_zva: {method: msis, sampling: zero_variance_approx}
  split_zva: {method: msis_split, sampling: zero_variance_approx}
  classical_bfb: {method: msis, sampling: balanced_failure_biasing}
  split_bfb: {method: msis_split, sampling: balanced_failure_biasing}
samples: 1e5
replications: 100
published: data/published/mean_time_hrms.csv
figures: [errors, relative_error]
finding:
  text: >-
    At the rarest setting σ/μ is {classical:.2f} for the classical estimator and {split:.2f} for the
    split one, so the estimator matters less than the scheme: balanced failure biasing has
    {balanced:.1f}.
  query: >-
    SELECT arg_min(rel_std, eps) FILTER (estimator = 'classical_zva') AS classical, arg_min(rel_std,
    eps) FILTER (estimator = 'split_zva') AS split, arg_min(rel_std, eps) FILTER (estimator =
    'split_bfb') AS balanced FROM performance HAVING balanced / split > classical / split
