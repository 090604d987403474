"""Bodies and inertial frames: their names, constants and rotations."""
