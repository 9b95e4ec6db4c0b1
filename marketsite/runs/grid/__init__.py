"""The page that shows an outcome's power flow."""
