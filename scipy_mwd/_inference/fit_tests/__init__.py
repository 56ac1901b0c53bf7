"""Tests of a model against its data."""
