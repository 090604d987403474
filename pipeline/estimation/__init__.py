"""Residuals, fits and verdicts."""
