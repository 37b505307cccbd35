"""`method: tiles`: many steps for one gradient (docs/methods/tiles.md)."""

from slip.methods.tiles.method import tile_method
from slip.methods.tiles.probe import tiles_pay

__all__ = ["tile_method", "tiles_pay"]
