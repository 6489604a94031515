"""What can be asked of a model."""

MEASURES = {
    "probability": "of reaching the target before the cycle ends",
    "reachability": "the probability of ever reaching the target",
    "mean_time": "from the initial state to the target",
    "mean_reward": "of the first reward structure, from the initial state to the target",
    "steady_state": "the long-run share of time in the target",
    "cdf": "the probability of reaching the target by each time in --at",
    "quantile": "of the hitting time, at each level in --at",
    "cte": "the mean hitting time beyond that quantile, at each level in --at",
    "unreliability": "the probability that a network's terminals are not all connected",
    "mean": "of a function of uniform random numbers",
}
PROBABILITY_MEASURES = ("probability", "reachability", "steady_state", "cdf", "unreliability")
MEAN_MEASURES = ("mean_time", "mean_reward")
DISTRIBUTION_MEASURES = ("cdf", "quantile", "cte")
# Any estimator of the chance of a hit can be made to answer these.
HIT_MEASURES = ("probability", "reachability", *MEAN_MEASURES, "cdf")
