"""What is received over a run of epochs: the link in vacuum, with its media, carrier and counts."""
