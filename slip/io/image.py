"""Pictures as grey values on a grid of cells."""

import struct
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from slip import arrays, limits
from slip.arrays import Floats
from slip.errors import InputError
from slip.io.files import expand_home
from slip.io.grey_values import grey_values, refuse_unreadable_samples

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP")
#: What undoes each EXIF orientation.
_UPRIGHT: dict[int, Callable[[Floats], Floats]] = {
    2: np.fliplr,
    3: np.flip,
    4: np.flipud,
    5: np.transpose,
    6: lambda rows: np.rot90(rows, -1),
    7: lambda rows: np.flip(rows).T,
    8: np.rot90,
}


def read_image(path: Path | str, n: int | Sequence[int] | None = None) -> Floats:
    """Read a picture as grey values on a grid of cells.

    The picture is turned as its EXIF data says, and transparent parts are white.

    Args:
        path: A PNG, JPEG, TIFF, BMP, GIF or WebP file.
        n: The number of cells along its longer side, to which it is averaged. A pair crops it
            centrally to N×M square cells. By default each pixel is a cell.

    Returns:
        Values from 0 (black) to 1 (white), indexed [ix, iy] with y pointing up.

    Raises:
        InputError: The file is no picture, is damaged or too large, or `n` is wrong.
    """
    path = expand_home(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about large pictures and odd metadata
            # Given a path, Pillow maps a TIFF into memory, and then scrambles it if it is rotated.
            with path.open("rb") as file, _open(file) as image:
                limits.require(path.stat().st_size, limits.BINARY_BYTES, "it has {} bytes")
                limits.require(image.width * image.height, limits.PIXELS, "it has {} pixels")
                grey = _upright(grey_values(image, str(path)), image)
    except (UnidentifiedImageError, KeyError, TypeError, struct.error):  # from damaged tags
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


def _open(file: IO[bytes]) -> Image.Image:
    try:
        return Image.open(file, formats=_FORMATS)
    except UnidentifiedImageError:
        refuse_unreadable_samples(file)
        raise


def _upright(grey: Floats, image: Image.Image) -> Floats:
    """Pillow's `exif_transpose` fails on damage in any other EXIF entry."""
    try:
        turn = _UPRIGHT.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (struct.error, SyntaxError, OSError, ValueError, TypeError):
        return grey
    return turn(grey) if turn else grey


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
