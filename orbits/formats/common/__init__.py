"""What the readers of trajectories return, and share."""
