"""JPL Horizons, and the elements of small bodies."""
