"""Orbits that follow from a state and a law of motion."""
