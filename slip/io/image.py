"""Pictures as grey values on a grid of cells."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.TiffImagePlugin import BITSPERSAMPLE, PHOTOMETRIC_INTERPRETATION

from slip import arrays, limits
from slip.arrays import Floats
from slip.errors import InputError
from slip.io.text import expand_home

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP")
_WHITE_IS_ZERO = 0


def read_image(path: Path | str, n: int | Sequence[int] | None = None) -> Floats:
    """Grey values from 0 (black) to 1 (white), indexed [ix, iy] with y pointing up.

    The picture is turned as its EXIF data says, and transparent parts are white. It is averaged
    to `n` cells along its longer side or, for a pair, cropped centrally to N×M square cells.
    """
    path = expand_home(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about large pictures and odd metadata
            # Given a path, Pillow maps a TIFF into memory, and then scrambles it if it is rotated.
            with path.open("rb") as file, Image.open(file, formats=_FORMATS) as image:
                limits.require(path.stat().st_size, limits.BINARY_BYTES, "it has {} bytes")
                limits.require(image.width * image.height, limits.PIXELS, "it has {} pixels")
                grey = _grey(ImageOps.exif_transpose(image), dict(getattr(image, "tag_v2", {})))
    except (UnidentifiedImageError, KeyError, TypeError):  # the latter from damaged TIFF tags
        raise InputError(
            f"{path} is damaged, or not a picture in one of the formats {', '.join(_FORMATS)}."
        ) from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the picture {path}: {cause}") from None
    if n is not None:
        cells = arrays.integers(n, "n", at_least=1, at_most=limits.CELLS)
        if cells.ndim == 0:
            cells = np.maximum(np.rint(cells * np.array(grey.shape[::-1]) / max(grey.shape)), 1)
            visible = np.array(grey.shape[::-1])
        else:
            cells = arrays.spread(cells, (2,), "n")
            visible = cells * (grey.shape[::-1] / cells).min()
        arrays.grid_shape(cells, "n")
        for axis, count, length in zip((1, 0), cells, visible, strict=True):
            grey = _average(grey, axis, int(count), length)
    return np.ascontiguousarray(grey[::-1].T, dtype=float)


def _grey(image: Image.Image, tiff_tags: dict[int, Any]) -> Floats:
    """Rows from the top, as in the file."""
    if image.mode == "F" or image.mode.startswith("I"):
        white = 1 if image.mode == "F" else 2**16 - 1
        if tiff_tags.get(BITSPERSAMPLE) == (12,):
            white = 2**12 - 1
        values = np.asarray(image, dtype=float)
        if not (values.min() >= 0 and values.max() <= white):
            raise ValueError(
                f"its values run from {values.min():g} to {values.max():g}; scale them to lie "
                f"between 0 (black) and {white} (white)."
            )
        if tiff_tags.get(PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO:
            return 1 - values / white  # Pillow does this only up to 8 bits
        return np.where(values == image.info.get("transparency"), 1, values / white)
    if image.mode == "LAB":
        image = image.getchannel("L")
    grey, opacity = (np.asarray(band) / 255 for band in image.convert("RGBA").convert("LA").split())
    return grey * opacity + (1 - opacity)


def _average(values: Floats, axis: int, count: int, length: float) -> Floats:
    """Exact means over `count` equal parts of the central `length` pixels along an axis.

    Pillow's box filter takes whole pixels only, which leaves stripes unless the sizes divide.
    """
    size = values.shape[axis]
    borders = (size - length) / 2 + np.linspace(0, length, count + 1)

    def means(line: Floats) -> Floats:
        integral = np.interp(borders, np.arange(size + 1), np.append(0, line.cumsum()))
        return np.diff(integral) / np.diff(borders)

    return np.apply_along_axis(means, axis, values).clip(0, 1)
