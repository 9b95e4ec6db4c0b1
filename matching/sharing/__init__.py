"""Energy sharing: metered surplus divided by an agreed key, at an agreed price."""
