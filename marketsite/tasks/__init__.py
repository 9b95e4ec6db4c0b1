"""Work that is too long for a web request. A worker does it; `background` is the way in."""
