"""An axis at one moment, and the JSON, rows and words that every output shares."""
