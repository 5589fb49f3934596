"""Simultaneous leads of one heart, measured together as a hospital's recorder does."""
