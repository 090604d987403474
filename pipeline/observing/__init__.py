"""Passes, and steering a radio and a dish."""
