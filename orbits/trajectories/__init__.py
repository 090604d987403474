"""The one interface to every source of positions, and the kinds that hold stored data."""
