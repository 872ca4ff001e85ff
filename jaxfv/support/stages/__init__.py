"""JAX functions on a mesh, run and linearised stage by stage, with no compilation for any mesh.

staging, stages       `staged`, and its primitive with the rules of JAX's transformations
translation           from a jaxpr, by way of `primitives` and `tensor`, to a `graph`
graph                 scalar expressions in a face or a cell, and the columns between the stages
plan, kernel          the stages in order, and each one's instructions
machine               the loop that runs those, on batches of a fixed size
unrolled              the instructions of a large product, as machine code
linear                a tangent's coefficients, for `products` and for the `assembly` of a matrix
stored                those two, as solvers call them
"""

from jaxfv.support.stages.staging import Traced, remembered, staged
from jaxfv.support.stages.stored import StoredOperator, assembled

__all__ = ["StoredOperator", "Traced", "assembled", "remembered", "staged"]
