"""The density of the planets' upper air."""
