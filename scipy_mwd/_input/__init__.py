"""Checks on what callers pass: arrays, parameters and options."""
