"""The report's formulas in the compiled form that a link runs, each citing its equations."""
