"""Tables in text: their delimiters, headings, units and times."""
