"""Fits of several arcs, which share some parameters and each have others of their own."""
