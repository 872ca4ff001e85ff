"""Shape optimisation with optax, under constraints that are held by projection."""
