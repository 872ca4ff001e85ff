"""How a wall moves, and how the mesh follows it."""
