"""The rotating Earth, its frames and its stations."""
