"""Other tables of states."""
