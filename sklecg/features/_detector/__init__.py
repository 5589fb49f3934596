"""The R-peak detector: a quick stage for clear stretches, and a network for those that it doubts."""
