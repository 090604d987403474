"""What is transmitted: ramps, and the ratios between bands."""
