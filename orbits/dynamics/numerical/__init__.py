"""The numerical propagator, and its report on unmodelled forces."""
