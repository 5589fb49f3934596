"""Facts of ECGs that need no estimator."""
