"""Finite element meshes under the control cells: boxes, and users' own in `unstructured`."""
