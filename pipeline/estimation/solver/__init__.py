"""Batch least squares, with outlier rejection, consider parameters and the covariance."""
