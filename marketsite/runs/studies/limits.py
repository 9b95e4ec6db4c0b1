"""The stated limits on studies. docs/studies.md lists them for users."""

MAX_VARIED = 2
MAX_VALUES = 20
MAX_SEEDS = 100
MAX_RUNS = 500
MAX_QUEUED_RUNS_PER_USER = 1000

# Summed over a study's different scenarios, all of which are built while the request waits.
MAX_CUSTOMERS = 200_000
MAX_CUSTOMER_INTERVALS = 100_000_000
