"""An outcome as a summary and declared tables, and the forms that derive from them."""
