"""The model's mathematics, on plain arrays with a leading batch axis."""
