"""The signal between given ends, at given times.

The physics is in `geometry`, `field`, `media` and `carrier`. `series` only makes dense arcs fast,
and none of those four knows of it. `reception` puts them together.
"""
