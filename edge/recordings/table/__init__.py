"""Tables with a column for each signal: delimited text, and workbooks."""
