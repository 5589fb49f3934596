"""From the results of the stages to a few numbers for a stretch of time."""
