"""Simulated tracking, covariance analysis, and the experiment that the report proposes."""
