"""Helpers that know nothing of hearts."""
