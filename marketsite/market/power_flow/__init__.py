"""The AC power flow that checks an outcome against the cables. It changes nothing in it."""
