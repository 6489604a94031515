-- Source 0 is the crude cycles. A deviation is that of one cycle's relative contribution.
SELECT
    study, model, parameters, eps, measure, point, estimator,
    any_value(samples) FILTER (source = 0) AS pilot_samples,
    any_value(deviation) FILTER (source = 0) AS crude_deviation,
    any_value(deviation) FILTER (source = 1) AS importance_deviation,
    any_value(cost) FILTER (source = 0) AS crude_cost,
    any_value(cost) FILTER (source = 1) AS importance_cost,
    any_value(share) FILTER (source = 0) AS crude_share
FROM allocations_files
GROUP BY ALL
