"""All that deals with numba: compiling, its cache, and vector registers. It holds no physics.

It is the one part of `relativity` that `orbits` may import.
"""
