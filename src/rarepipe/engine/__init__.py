"""A request's path: `choose`, `plan`, `sample`, `diagnose`. `run` strings them together."""
