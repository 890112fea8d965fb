"""Noise levels and parameters from the readings themselves."""
