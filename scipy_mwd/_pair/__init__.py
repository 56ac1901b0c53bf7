"""Strength and stress together: the copula objects, the pair, its fit and its intervals."""
