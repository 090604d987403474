"""What the masses do to the signal: bending, the Shapiro delay, proper time and occultation."""
