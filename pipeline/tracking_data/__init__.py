"""Readers of measurements and ramps."""
