"""From a scenario to the blocks and tables of its arc."""
