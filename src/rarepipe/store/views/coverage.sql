-- Schruben's coverage function. η* is the lowest level at which a replication's normal interval
-- covers the truth; it is uniform if the intervals are right. It is counted in steps of 0.001.
WITH scores AS (
    SELECT e.study, e.model, e.parameters, e.eps, e.measure, e.point, estimator, options, e.t,
        CASE WHEN std_error IS NULL THEN 40
            ELSE least(abs(estimate - exact) / greatest(std_error, 1e-9 * abs(exact)), 40)
        END AS z,
        -- η* = erf(z/√2), to 2e-7, by formula 7.1.26 of Abramowitz and Stegun.
        1 / (1 + 0.3275911 * z / sqrt(2)) AS u,
        1 - exp(-z * z / 2) * u * (
            0.254829592 + u * (-0.284496736 + u * (1.421413741 + u * (-1.453152027 + u * 1.061405429)))
        ) AS eta
    FROM estimates e
    JOIN exact x ON (e.study, e.point) = (x.study, x.point) AND e.t IS NOT DISTINCT FROM x.t
    WHERE exact <> 0 AND isfinite(exact)
), counted AS (
    SELECT * EXCLUDE (z, u, eta), ceil(eta * 1000) / 1000 AS eta_star, count(*) AS runs
    FROM scores
    GROUP BY ALL
), steps AS (
    SELECT *,
        sum(runs) OVER cell AS replications,
        sum(runs) OVER (cell ORDER BY eta_star) / replications AS reached
    FROM counted
    WINDOW cell AS (PARTITION BY study, point, estimator, t)
), levels AS (
    SELECT unnest(range(5, 100, 5) || [99]) / 100 AS level
)
SELECT
    study, model, parameters, eps, measure, point, estimator, options, t, level,
    replications::BIGINT AS replications,
    coalesce(max(reached) FILTER (eta_star <= level), 0) AS coverage,
    sqrt(coverage * (1 - coverage) / replications) AS coverage_se,
    abs(coverage - level) AS coverage_error,
    max(greatest(reached - eta_star, eta_star - reached + runs / replications)) AS ks
FROM steps, levels
GROUP BY study, model, parameters, eps, measure, point, estimator, options, t, level, replications
