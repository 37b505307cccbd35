"""What a problem may offer to draw, beside arrays on its own domain."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from slip.arrays import Floats


class Curves(NamedTuple):
    """Named functions of one variable, which is called `axis`."""

    x: Floats
    curves: Mapping[str, Floats]
    axis: str = "t"


class Image(NamedTuple):
    """Samples on an even lattice over a `domain` of their own, in 2D or 3D. NaN is left blank."""

    samples: Floats
    domain: ArrayLike
