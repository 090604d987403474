"""Chebyshev series that stand in for a solver over dense runs of epochs. It holds no physics."""
