"""Meter and price files, one or many, and the tables beside them: `survey` reads them,
`households` says whose they are, `joining` and `aligning` put them on one timeline, and `plan`
makes the scenario."""
