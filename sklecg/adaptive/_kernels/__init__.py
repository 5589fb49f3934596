"""The compiled loops behind the cancellers. They take plain arrays, and know nothing of estimators."""
