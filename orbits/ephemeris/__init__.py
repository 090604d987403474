"""The solar system from DE440 and further files, and the place of an end's files in it."""
