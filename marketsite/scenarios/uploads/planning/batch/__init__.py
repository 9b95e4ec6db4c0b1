"""Many files as one upload: `survey` reads them, `households` says whose they are, `joining` and
`aligning` put them on one timeline, and `plan` makes the scenario."""
