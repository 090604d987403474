"""Solving an arc in blocks, in threads or on an executor."""
