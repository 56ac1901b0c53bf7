"""Fits of many samples at once, on plain arrays with a leading batch axis."""
