"""Intervals, tests and studies, built from batches of fits."""
