"""Functions on a mesh: spaces, the control, boundary and point values, assembly, output."""
