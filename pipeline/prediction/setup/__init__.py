"""From a scenario's keys to the link's ends, masses, carrier and media."""
