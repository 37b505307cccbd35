"""Pictures as grey values on a grid of cells, whatever the type and depth of their samples."""

import logging
import struct
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError
from PIL.TiffImagePlugin import (
    BITSPERSAMPLE,
    PHOTOMETRIC_INTERPRETATION,
    SAMPLEFORMAT,
    ImageFileDirectory_v2,
)

from slip import arrays, limits
from slip.arrays import Floats
from slip.errors import InputError
from slip.io.files import expand_home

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
#: TIFF's numbers for inverted grey, and for the types of samples.
_WHITE_IS_ZERO = 0
_SIGNED, _FLOAT, _COMPLEX = 2, 3, {5, 6}
#: White in a mask, and in 8, 10 and 12 bits. Cameras and NumPy store these in wider integers.
_SHALLOW_WHITES = (1, 255, 1023, 4095)
#: How far floats may lie outside 0 to 1: less than a grey level.
_ROUND_OFF = 1e-3
#: A picture whose brightest pixel lies below this was probably saved on another scale.
_ALMOST_BLACK = 1 / 16

_log = logging.getLogger("slip")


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
        with (
            warnings.catch_warnings(action="ignore"),  # about large pictures and odd metadata
            # Given a path, Pillow maps a TIFF into memory, and then scrambles it if it is rotated.
            path.open("rb") as file,
            _open(file) as image,
        ):
            limits.require(path.stat().st_size, limits.BINARY_BYTES, "it has {} bytes")
            limits.require(image.width * image.height, limits.PIXELS, "it has {} pixels")
            grey = _upright(_grey_values(image, str(path)), image)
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
        _refuse_unreadable_samples(file)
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


def _grey_values(image: Image.Image, name: str) -> Floats:
    """Rows from the top, as in the file. Raises a ValueError for samples that make no picture."""
    tags = dict(getattr(image, "tag_v2", {}))
    if image.mode == "F" or image.mode.startswith("I") or _is_signed(tags):
        grey = _from_samples(image, tags, name)
    else:
        grey = _from_colours(image, tags)
    if 0 < grey.max() < _ALMOST_BLACK:
        _log.warning("%s is almost black: its values reach %.2g of white.", name, grey.max())
    return grey


def _refuse_unreadable_samples(file: IO[bytes]) -> None:
    """Name the cause if Pillow refuses a TIFF for the type of its samples."""
    file.seek(0)
    header = file.read(16)
    try:
        tags = ImageFileDirectory_v2(header if header[2:3] == b"+" else header[:8])
        file.seek(tags.next)
        tags.load(file)
        formats, bits = set(tags.get(SAMPLEFORMAT, ())), tags[BITSPERSAMPLE]
    except (SyntaxError, KeyError, ValueError, OverflowError, struct.error):
        return
    if formats & _COMPLEX:
        raise ValueError("its values are complex. Save the real part or the magnitude.")
    if _FLOAT in formats or max(bits) > 16:
        raise ValueError(
            f"it has {len(bits)} × {max(bits)} bits in a pixel. "
            "Save it in grey, as 16-bit integers or 32-bit floats."
        )


def _from_samples(image: Image.Image, tags: Mapping[int, Any], name: str) -> Floats:
    samples = np.asarray(image)
    if tags and image.mode in ("I", "L"):  # Pillow keeps the bits, but not whether they are signed
        samples = samples.view(f"{'i' if _is_signed(tags) else 'u'}{samples.itemsize}")
    values, seen = samples.astype(float), samples != image.info.get("transparency")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"the pixel in row {row} and column {column} is {values[row, column]}. "
            "Replace such values by numbers from 0 to 1, say with numpy.nan_to_num."
        )
    bits = tags.get(BITSPERSAMPLE, (16,))[0]
    white = 1 if image.mode == "F" else 2 ** min(bits - _is_signed(tags), 16) - 1
    lowest, highest = values.min(), values.max(where=seen, initial=values.min())
    if lowest < -_ROUND_OFF or highest > white + _ROUND_OFF:
        digits = 6 if image.mode == "F" else 10
        raise ValueError(
            f"its values run from {lowest:.{digits}g} to {highest:.{digits}g}; scale them to lie "
            f"between 0 (black) and {white} (white)."
        )
    if bits >= 16 and white > _SHALLOW_WHITES[-1] >= highest > 0:
        white = next(shallow for shallow in _SHALLOW_WHITES if shallow >= highest)
        _log.warning(
            "%s has %d bits, but its values end at %d, so %d is taken for white. "
            "To choose white yourself, save it as a TIFF with floats from 0 to 1.",
            *(name, bits, highest, white),
        )
    grey = (values / white).clip(0, 1)
    if tags.get(PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO:
        return 1 - grey  # Pillow does this only up to 8 bits
    return np.where(seen, grey, 1)


def _is_signed(tags: Mapping[int, Any]) -> bool:
    return _SIGNED in tags.get(SAMPLEFORMAT, ())


def _from_colours(image: Image.Image, tags: Mapping[int, Any]) -> Floats:
    # Of 16 bits in a colour Pillow keeps the upper 8, and it forgets the depth on loading.
    deep = 16 in tags.get(BITSPERSAMPLE, ()) or ";16B" in str(getattr(image, "tile", ""))
    if image.mode == "LAB":
        image = image.getchannel("L")
    colours = image.convert("RGBA")
    if deep and (highest := int(np.asarray(colours)[..., :3].max())) < 256 * _ALMOST_BLACK:
        raise ValueError(
            f"its 16-bit colours stay below {256 * (highest + 1)} of 65535, so it is almost "
            "black. Scale them to the full range, or save it in grey."
        )
    grey, opacity = (np.asarray(band) / 255 for band in colours.convert("LA").split())
    return grey * opacity + (1 - opacity)
