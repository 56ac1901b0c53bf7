"""New samples, from a model or from the data's rows, and what is refitted to them."""
