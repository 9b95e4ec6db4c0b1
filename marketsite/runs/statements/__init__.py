"""What each customer pays and earns in an outcome, to print or to download."""
