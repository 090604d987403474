"""The tracking data of a fit: which are used, and the value that is computed for each."""
