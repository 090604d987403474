"""Tuning radios and steering a rotator through Hamlib."""
