"""Run an estimator's signal steps for a scorer or a search."""
