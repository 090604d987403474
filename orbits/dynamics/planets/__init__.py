"""Corrections to the planets' orbits, as solutions of the variational equations along DE440."""
