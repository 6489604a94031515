SELECT study, model, parameters, eps, measure, point, estimator, options, seed, replication, t,
    verdict, unnest(causes, recursive := true)
FROM estimates
