"""Release 1.0.0's name for reading a series file. What is read is now kept by `uploads.pieces`."""

from marketsite.scenarios.files.series import read_series as read_remembered

__all__ = ["read_remembered"]
