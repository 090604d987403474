"""The signal between given ends, at given times.

The physics is in `geometry`, `gravity`, `media` and `carrier`. `interpolation` only makes dense
arcs fast, and none of those four knows of it. `reception` puts them together.
"""
