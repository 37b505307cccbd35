"""Tables of sensors: where each one is, and what it has measured."""

import re
from os import PathLike

from slip import arrays
from slip.arrays import Floats
from slip.errors import InputError
from slip.io.array_file import read_columns
from slip.io.files import blaming, expand_home

_COORDINATE = re.compile(r"(?:(?:pos|position|coord)[ _.-]?)?([xyz])(?:[ _./-].*)?")
_VALUE = re.compile(r"values?(?:[ _./-].*)?")
_LABEL = re.compile(r"|#|id|index|n[or]\.?|number|name|label|sensor(?:[ _.-]?(?:id|n[or]\.?))?")
_WANTED = "The columns must be x, y and z, as far as the domain has them, and value."


def read_sensors(path: str | PathLike[str]) -> tuple[Floats, Floats]:
    """Read a table of measurements, as spreadsheets, NumPy, pandas and R write it.

    Args:
        path: A CSV, text or NumPy file with a row for each sensor. A header names the columns x,
            y, z and value, in any order. Without one, they are in this order.

    Returns:
        The points, one in each row, and the value measured at each.

    Raises:
        InputError: The file cannot be read, or a column or a number is missing or ambiguous.

    Example:
        >>> np.savetxt("sensors.csv", [[0.25, 0.5, 1.5]], header="x y value")
        >>> read_sensors("sensors.csv")
        (array([[0.25, 0.5 ]]), array([1.5]))
    """
    path = expand_home(path)
    numbers, headers = read_columns(path)
    with blaming(path):
        table = arrays.finite_floats(numbers, "table")
        if table.ndim != 2 or not table.size:
            raise InputError(f"It has the shape {table.shape}, but needs a row for each sensor.")
        *axes, value = _columns(headers, table.shape[1])
    return table[:, axes], table[:, value]


def _columns(headers: list[list[str]], width: int) -> list[int]:
    """The columns of the coordinates, followed by the column of the value."""
    headers = [[name.strip().lower() for name in header] for header in headers]
    for names in (header for header in headers if len(header) == width):
        axes = sorted(
            (m[1], k) for k, name in enumerate(names) if (m := _COORDINATE.fullmatch(name))
        )
        if not axes:
            continue
        rest = [k for k, name in enumerate(names) if not _COORDINATE.fullmatch(name)]
        values = [k for k in rest if _VALUE.fullmatch(names[k])]
        values = values or [k for k in rest if not _LABEL.fullmatch(names[k])]
        if "".join(axis for axis, _ in axes) not in ("x", "xy", "xyz") or len(values) != 1:
            raise InputError(f"It has the columns {', '.join(names)}. {_WANTED}")
        return [k for _, k in axes] + values
    # The order may be assumed only if nothing above the numbers speaks of columns.
    for names in headers:
        if len(names) > 1 or re.search(r"\b(x|value)\b", " ".join(names)):
            raise InputError(f"Its header '{', '.join(names)}' does not fit its columns. {_WANTED}")
    if width not in (2, 3, 4):
        raise InputError(f"It has {width} column{'s' * (width > 1)} and no header. {_WANTED}")
    return list(range(width))
