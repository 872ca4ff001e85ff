"""The Wigley hull in jaxfv and in OpenFOAM."""
