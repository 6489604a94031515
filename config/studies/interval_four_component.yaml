title: A narrow interval around the wrong number
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: >-
  Table 4.1 of Glynn, Rubino and Tuffin (2009). Under simple failure biasing, the path that holds
  half the answer is no longer sampled once eps < 1e-4, and the interval shrinks around the other
  half. Balanced failure biasing has no such path.
model: four_component
parameters: {eps: [1e-2, 1e-3, 2e-4, 1e-4, 1e-6, 1e-8]}
estimators:
  simple: {meant_to_fail: true, method: importance, sampling: failure_biasing}
  balanced: {method: importance, sampling: balanced_failure_biasing}
samples: 1e4
replications: 500
published: data/published/interval_four_component.csv
figures: [errors, relative_error]
finding:
  text: >-
    A narrow interval can be far off. At the rarest setting, simple failure biasing reports
    ±{width:.1%} around a value that is {short:.0%} too small, and the verdict trusts {trusted:.0%}
    of such runs.
  query: >-
    SELECT arg_min(1.96 * rel_std / sqrt(samples), eps) AS width, arg_min(-rel_bias, eps) AS short,
    arg_min(ok_share, eps) AS trusted FROM performance WHERE estimator = 'simple' HAVING short > 2 *
    width
