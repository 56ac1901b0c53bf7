"""The SciPy-style objects that users hold, and the checks on what they pass in."""
