"""Straight rays between moving ends: the light time, special relativity and pointing."""
