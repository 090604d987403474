"""The turning Earth, its frames and its stations."""
