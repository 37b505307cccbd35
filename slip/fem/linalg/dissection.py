"""Nested dissection along the lines of a grid: an order of elimination that keeps factors sparse.

The cells are halved again and again. The unknowns of both halves come before those that join them.
"""

import math

import numpy as np
from dolfinx.fem import FunctionSpace
from scipy.sparse import csr_array

from slip.arrays import Integers


def dissection(space: FunctionSpace, shape: tuple[int, ...], matrix: csr_array) -> Integers:
    """The unknowns in that order. The elements lie on one rank, and refine a grid of this shape."""
    numbers, dofmap = space.mesh.topology.original_cell_index, space.dofmap
    of_elements = _paths(shape)[numbers // (len(numbers) // math.prod(shape))]
    of_nodes = np.zeros(dofmap.index_map.size_local, np.int64)
    for nodes in dofmap.list.T:
        np.maximum.at(of_nodes, nodes, of_elements)
    # An unknown lies in the last of its cells. It joins the largest halves that it couples.
    own = np.repeat(of_nodes, dofmap.bs)
    neighbours = np.append(own[matrix.indices], own.max())  # the last rows may be empty
    earliest = np.minimum(own, np.minimum.reduceat(neighbours, matrix.indptr[:-1]))
    height = np.frexp(own ^ earliest)[1].astype(np.int64)
    last_cell_below = own | ((1 << height) - 1)
    return np.lexsort((height, last_cell_below))


def _paths(shape: tuple[int, ...]) -> Integers:
    """For each cell, a bit for each halving that tells its half. The longest side is halved."""
    halvings = sorted(
        (count / 2**k, axis, k)
        for axis, count in enumerate(shape)
        for k in range((count - 1).bit_length())
    )
    along_axes = [np.zeros(count, np.int64) for count in shape]
    for bit, (_, axis, k) in enumerate(halvings):
        count = shape[axis]
        along_axes[axis] |= (np.arange(count) * 2 ** (k + 1) // count % 2) << bit
    return np.ravel(sum(np.ix_(*along_axes)))
