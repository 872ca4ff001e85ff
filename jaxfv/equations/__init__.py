"""The discrete equations, as pure JAX functions of a `Discretisation` and a `State`."""
