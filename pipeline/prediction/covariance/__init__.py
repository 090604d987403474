"""The error of a prediction, from the covariance of its ends."""
