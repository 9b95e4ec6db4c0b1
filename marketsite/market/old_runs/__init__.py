"""What exists only to read the runs of earlier releases."""
