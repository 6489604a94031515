"""True values, and the true moments of estimators. They are the yardstick."""
