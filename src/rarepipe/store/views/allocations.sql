-- The last two sources are the crude cycles and the importance sample.
-- A deviation is that of one cycle's relative contribution.
SELECT
    study, model, parameters, eps, measure, point, estimator,
    any_value(samples) FILTER (source = last - 1) AS pilot_samples,
    any_value(deviation) FILTER (source = last - 1) AS crude_deviation,
    any_value(deviation) FILTER (source = last) AS importance_deviation,
    any_value(cost) FILTER (source = last - 1) AS crude_cost,
    any_value(cost) FILTER (source = last) AS importance_cost,
    any_value(share) FILTER (source = last - 1) AS crude_share
FROM (SELECT *, max(source) OVER (PARTITION BY key) AS last FROM allocations_files)
GROUP BY ALL
