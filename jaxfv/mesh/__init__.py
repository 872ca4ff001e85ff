"""Face-based unstructured meshes: topology in NumPy, geometry in JAX."""

from jaxfv.mesh.geometry import Geometry
from jaxfv.mesh.mesh import Mesh
from jaxfv.mesh.topology import Topology

__all__ = ["Geometry", "Mesh", "Topology"]
