"""How large an input may be. All limits lie well above real use; docs/limits.md explains them."""

from slip.errors import InputError, SlipError

CELLS = 4096 * 4096
VALUES = 10_000
#: The size of a value or a cell weight.
INTEGER = 10**6
#: The capacity that a step can use, so that a few such sums still fit into 64 bits.
CAPACITY = 10**18
#: The size of a cost, of alpha and of a jump weight, so that their products and sums stay finite.
PRICE = 1e100

#: Cells × (values − 1), for the kernels that work on level sets. Each takes about 600 bytes.
LEVEL_CELLS = 6_000_000
#: Lattice points in the rectangles around the connected pieces of a graph.
LATTICE_POINTS = CELLS

CONFIG_BYTES = 2**20
CONFIG_ENTRIES = 200_000
CONFIG_DEPTH = 16
TEXT_BYTES = 2**27
#: Of a NumPy file or a picture, both as stored and unpacked.
BINARY_BYTES = 2**31
PIXELS = 10**8


def require(amount: int, limit: int, what: str, error: type[SlipError] = InputError) -> None:
    """Refuse an amount above its limit. `what` has {} in the place of the amount."""
    if amount > limit:
        raise error(f"{what.replace('{}', f'{amount:,}')}, but the limit is {limit:,}.")
