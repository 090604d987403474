"""A fit's summary, tables, plots and fitted scenario."""
