-- The first replication at each point, as a paper would print it, and the summary of them all.
WITH first AS (
    FROM estimates
    WHERE replication = 0
    QUALIFY seed = min(seed) OVER (PARTITION BY study, point, estimator)
), printed AS (
    SELECT study, point, estimator, t,
        any_value(published) FILTER (quantity = 'estimate') AS published,
        any_value(published_low) AS published_low,
        any_value(published_high) AS published_high,
        any_value(published) FILTER (quantity = 'rel_std') AS published_rel_std,
        any_value(published) FILTER (quantity = 'rel_half_width') AS published_rel_half_width,
        any_value(published) FILTER (quantity = 'cpu_seconds') AS published_cpu_seconds,
        any_value(published) FILTER (quantity = 'wnrv_seconds') AS published_wnrv_seconds,
        any_value(published) FILTER (quantity = 'speedup') AS published_speedup,
        any_value(published) FILTER (quantity = 'ks') AS published_ks,
        any_value(ours) FILTER (quantity = 'ks') AS ks,
        any_value(published) FILTER (quantity = 'variance') AS published_variance,
        any_value(ours) FILTER (quantity = 'variance') AS variance,
        any_value(published) FILTER (quantity = 'work_variance') AS published_work_variance,
        any_value(ours) FILTER (quantity = 'work_variance') AS work_variance,
        bool_and(agrees) AS agrees,
        string_agg(DISTINCT standing, ', ' ORDER BY standing) FILTER (agrees IS NOT NULL) AS standing
    FROM comparison
    GROUP BY ALL
)
SELECT
    e.point, e.model, e.measure, e.parameters, e.estimator, e.t, e.samples,
    e.estimate, e.ci_low, e.ci_high, p.exact, e.rel_std, e.true_rel_std, e.rel_half_width,
    e.verdict, p.ok_share,
    p.replications, p.coverage, p.cpu_seconds, p.wnrv_seconds, p.speedup,
    nullif(array_to_string(e.notes, ' '), '') AS notes,
    c.* EXCLUDE (study, point, estimator, t)
FROM first e
JOIN performance p ON (e.study, e.point, e.estimator) = (p.study, p.point, p.estimator)
    AND e.t IS NOT DISTINCT FROM p.t
LEFT JOIN printed c ON (e.study, e.point, e.estimator) = (c.study, c.point, c.estimator)
    AND e.t IS NOT DISTINCT FROM c.t
