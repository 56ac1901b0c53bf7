"""Whole jobs: `analyze`, one margin's report, `validate` and `simulate`."""
