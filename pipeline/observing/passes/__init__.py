"""When a target is visible: the search, and its table, figure and calendar."""
