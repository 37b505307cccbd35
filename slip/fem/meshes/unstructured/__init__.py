"""Meshes that the user brings, and the control cells on them."""
