"""SGP4 mean elements: TLE, OMM and catalogues of them."""
