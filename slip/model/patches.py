"""How to cut a grid into overlapping patches (Severitt 2025, section 9.2)."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats, Mask
from slip.errors import InputError, did_you_mean

SHORT_NAMES = {"sqr": "squares", "hor": "horizontal", "ver": "vertical", "frac": "fractional"}
_KINDS = [*SHORT_NAMES.values(), "masks"]
_DEFAULT_COUNT = 4
#: In cutting through a fractional component, another cell counts this much beside one of it.
_OTHER_LOAD = 1e-3
#: An overlap reaches a little further, so that round-off does not decide on a centre at its edge.
_MARGIN = 1.01


@dataclass(frozen=True, eq=False)
class Patches:
    """A layout of overlapping patches, for Algorithm 4 of Severitt (2025).

    Args:
        kind: "squares", "horizontal", "vertical" or "fractional", or a short name with its count,
            such as "SQR9".
        count: The number of patches; 4 unless `kind` or `masks` says otherwise.
        overlap: How far a patch reaches past each cut: in cells, or below 1 as a share of the side.
        masks: Patches of your own in place of a `kind`: boolean arrays that cover the grid.
        hard: The number of fractional cells at which the fractional layout splits the grid.
        lipschitz: The Lipschitz constant of ∇F, in line 11 of the algorithm. With the default,
            every rejected patch is tried again.

    Raises:
        InputError: The kind is unknown, the count contradicts it, or a number is out of range.

    Example:
        >>> [int(mask.sum()) for mask in Patches("VER2", overlap=1).cut((6, 4))]
        [16, 16]
    """

    kind: str = "squares"
    count: int | None = None
    overlap: float = 0.05
    masks: ArrayLike | None = field(default=None, repr=False)
    hard: int = 256
    lipschitz: float = math.inf

    def __post_init__(self) -> None:
        kind, count = parse_kind(self.kind) if self.masks is None else ("masks", None)
        if kind == "masks":
            if self.masks is None:
                raise InputError("Patches of the kind 'masks' need masks.")
            masks = arrays.integers(self.masks, "masks", at_least=0, at_most=1).astype(bool)
            vars(self)["masks"], count = masks, len(np.atleast_1d(masks))
        if self.count is not None and count not in (None, self.count):
            raise InputError(f"The layout has {count} patches, but count is {self.count}.")
        count = count if self.count is None else self.count
        count = arrays.whole_number(_DEFAULT_COUNT if count is None else count, "count", at_least=1)
        vars(self).update(kind=kind, count=count)
        if arrays.number(self.overlap, "overlap", at_least=0) > 1:
            arrays.whole_number(self.overlap, "overlap")
        arrays.whole_number(self.hard, "hard", at_least=1)
        if self.lipschitz != math.inf:
            arrays.number(self.lipschitz, "lipschitz", at_least=0)

    def cut(self, shape: tuple[int, ...], fractional: Mask | None = None) -> list[Mask]:
        """One mask for each patch. The fractional layout cuts through `fractional`."""
        if self.masks is not None:
            return self.checked_masks(np.ones(shape, dtype=bool))
        columns = self._columns_per_row(shape)
        row_axis = len(shape) - 1
        masks = []
        for row, count in zip(
            self._spans(shape, row_axis, len(columns), fractional), columns, strict=True
        ):
            across = [self._spans(shape, axis, count, fractional) for axis in range(row_axis)]
            for column in product(*across):
                masks.append(np.zeros(shape, dtype=bool))
                masks[-1][(*column, row)] = True
        return masks

    def cut_points(self, points: Floats, measure: float, fractional: Mask | None) -> list[Mask]:
        """One mask for each patch, for cells anywhere. `measure` is that of a typical cell.

        Cuts across one axis at a time leave equally many cells, or fractional ones, to each patch.
        """
        count = self.count or _DEFAULT_COUNT
        if count > len(points):
            raise InputError(f"{len(points)} cells are too few for {count} patches.")
        side = measure ** (1 / points.shape[1])
        extent = np.ptp(points, axis=0) + side
        reach = _MARGIN * (self.overlap * side if self.overlap >= 1 else self.overlap * extent)
        load = np.ones(len(points)) if fractional is None else _OTHER_LOAD + fractional.ravel()
        stripes = {"vertical": 0, "horizontal": min(1, points.shape[1] - 1)}.get(self.kind)

        def split(cells: np.ndarray, parts: int) -> list[Mask]:
            low, high = points[cells].min(axis=0), points[cells].max(axis=0)
            if parts == 1:
                return [((points >= low - reach) & (points <= high + reach)).all(axis=1)]
            axis = int((high - low).argmax()) if stripes is None else stripes
            cells, first = cells[np.argsort(points[cells, axis], kind="stable")], parts // 2
            cut = np.searchsorted(
                np.cumsum(load[cells]), load[cells].sum() * first / parts, "right"
            )
            cut = np.clip(cut, first, len(cells) - (parts - first))
            return split(cells[:cut], first) + split(cells[cut:], parts - first)

        return split(np.arange(len(points)), count)

    def checked_masks(self, free: Mask) -> list[Mask]:
        """The user's own masks, which must cover the free cells."""
        masks = np.asarray(self.masks)
        if masks.shape[1:] != free.shape:
            raise InputError(
                f"Each mask must have the grid's shape {free.shape}, not {masks.shape[1:]}."
            )
        for index, mask in enumerate(masks):
            if not mask.any():
                raise InputError(f"Mask {index} is empty.")
        if (bare := free & ~masks.any(axis=0)).any():
            raise InputError(f"No mask covers cell {np.argwhere(bare)[0].tolist()}.")
        return list(masks)

    def _columns_per_row(self, shape: tuple[int, ...]) -> list[int]:
        count = self.count or _DEFAULT_COUNT
        if len(shape) == 1 or self.kind == "horizontal":
            rows = count
        elif self.kind == "vertical":
            rows = 1
        else:
            square_rows = round(math.sqrt(count * shape[1] / shape[0]))
            rows = min(max(square_rows, math.ceil(count / shape[0])), count, shape[1])
        if rows > shape[-1] or (len(shape) == 2 and count > rows * shape[0]):
            cells = "×".join(map(str, shape))
            raise InputError(f"A grid of {cells} cells is too small for {count} such patches.")
        return [(count + row) // rows for row in range(rows)]

    def _spans(
        self, shape: tuple[int, ...], axis: int, parts: int, fractional: Mask | None
    ) -> list[slice]:
        """Equal parts of the axis, or of the fractional component's extent along it."""
        side = shape[axis]
        low, high = 0, side
        if fractional is not None:
            extent = np.nonzero(fractional)[axis]
            low, high = int(extent.min()), int(extent.max()) + 1
        # However small the component is, each part keeps a quarter of an equal share.
        narrowest = max(1, side // (4 * parts))
        cuts = [0]
        for part in range(1, parts):
            cut = max(low + (high - low) * part // parts, cuts[-1] + narrowest)
            cuts.append(min(cut, side - (parts - part) * narrowest))
        reach = int(self.overlap) if self.overlap >= 1 else math.ceil(self.overlap * side - 1e-9)
        return [slice(max(0, a - reach), b + reach) for a, b in pairwise([*cuts, side])]


def parse_kind(name: str) -> tuple[str, int | None]:
    """The kind, and the count if the name holds one, as "HOR4" does."""
    match = re.fullmatch(r"([a-z]+)[ _-]?([0-9]{0,9})", str(name).strip().lower())
    kind = SHORT_NAMES.get(match[1], match[1]) if match else None
    if match is None or kind not in _KINDS:
        raise InputError(
            f"Unknown layout '{name}'.{did_you_mean(str(name), _KINDS)} The layouts are squares, "
            "horizontal, vertical and fractional, or with a count SQR9, HOR4, VER9, FRAC4."
        )
    return kind, int(match[2]) if match[2] else None


def as_patches(patches: Patches | str | ArrayLike | None) -> Patches | None:
    if isinstance(patches, Patches | None):
        return patches
    return Patches(patches) if isinstance(patches, str) else Patches(masks=patches)
