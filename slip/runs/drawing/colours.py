"""The colours of lines and of images, which are Matplotlib's defaults."""

import numpy as np

from slip.arrays import Floats

_LINES = "1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf"
#: Evenly spaced samples.
_PALETTES = {
    "gray": "000000 ffffff",
    "viridis": (
        "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e "
        "1f978b 21a585 2eb37c 46c06f 65cb5e 89d548 b0dd2f d8e219 fde725"
    ),
    "cividis": (
        "00224e 002d68 163770 2e416d 3f4c6c 4e566c 5c616e 696b71 767676 "
        "838179 928c78 a09875 afa471 bfb06b cfbd62 dfca57 f0d846 fee838"
    ),
}


def line_colour(index: int) -> str:
    colours = _LINES.split()
    return f"#{colours[index % len(colours)]}"


def palette(name: str, count: int) -> Floats:
    """That many rows of red, green and blue, from 0 to 255."""
    samples = np.reshape(list(bytes.fromhex(_PALETTES[name])), (-1, 3))
    places = np.linspace(0, len(samples) - 1, count)
    return np.column_stack([np.interp(places, range(len(samples)), part) for part in samples.T])
