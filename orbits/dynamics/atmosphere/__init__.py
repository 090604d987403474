"""The density of the planets' upper atmospheres."""
