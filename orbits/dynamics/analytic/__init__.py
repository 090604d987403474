"""Orbits about one mass, and SGP4: those that need no numerical integration of forces."""
