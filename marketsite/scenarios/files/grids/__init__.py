"""Electrical grids from other programs' files, and what their readers share."""
