"""A start for designs: problems whose control is a coefficient of high contrast."""

from slip.starts.designs.continuation import design
from slip.starts.designs.contrast import is_design

__all__ = ["design", "is_design"]
