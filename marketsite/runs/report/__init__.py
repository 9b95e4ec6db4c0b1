"""The report for a meeting: one printable document of an outcome."""
