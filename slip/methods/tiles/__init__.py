"""`method: tiles`: many steps for one gradient (docs/methods/tiles.md)."""
