"""Hosting capacity: how many more PV roofs, cars or heat pumps a street can take.

`question`, `street`, `trial`, `search` and `findings` are free of Django. See docs/hosting.md.
"""
