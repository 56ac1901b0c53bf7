"""Profile-likelihood limits: the search along a profile, and the cutoffs at which it stops."""
