"""The signal between given ends, at given times."""
