"""Which identifications the data reject, and what could cause a misfit."""
