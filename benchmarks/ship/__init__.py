"""A hydrofoil and a ship in their waves, in jaxfv and in OpenFOAM."""
