"""The R-peak detector."""
