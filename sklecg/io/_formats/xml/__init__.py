"""Resting ECGs in XML."""
