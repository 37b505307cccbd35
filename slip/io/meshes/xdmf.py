"""XDMF files. meshio's reader takes only one grid, but DOLFINx writes one for each set of tags."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from slip import limits
from slip.arrays import Integers
from slip.errors import InputError
from slip.io.meshes.blocks import SHAPES, Block, Label, RawMesh, joined, named, rows_by_tag

#: meshio's name of each shape, by the beginning of XDMF's name for it.
_SHAPES = {
    **{"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle"},
    **{"quad": "quad", "tet": "tetra", "pyramid": "pyramid", "wedge": "wedge", "hex": "hexahedron"},
}
#: The shape and the nodes for each of XDMF's type numbers in a mixed topology.
_TYPES = {
    **{1: ("vertex", 1), 2: ("line", 2), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4)},
    **{7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line", 3), 35: ("quad", 9)},
    **{36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10), 48: ("hexahedron", 20)},
    **{50: ("hexahedron", 27), 51: ("hexahedron", 64)},
}


type _Tags = tuple[str, Block, dict[Label, Integers]]
"""The name of a set of tags, a block, and the block's rows for each number in that set."""


def read(content: bytes, folder: Path) -> RawMesh:
    try:
        root = ElementTree.fromstring(content)
        grids = root.findall("Domain/Grid[Topology]") or root.findall(".//Grid[Topology]")[:1]
        points = [
            _numbers(geometry, folder).astype(float).reshape(-1, _coordinates(geometry))
            for grid in grids
            for geometry in grid.findall("Geometry")
        ]
        if not points:
            raise InputError("it has no grid with a topology and a geometry")
        blocks: list[Block] = []
        tags: list[_Tags] = []
        for grid in grids:
            blocks += (own := list(_blocks(grid.findall("Topology")[0], folder)))
            tags += _tags(grid, own, folder)
        names = _names(root)
        _label(tags, names)
        blocks += [named(dimension, name) for (dimension, _), name in names.items()]
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"it is damaged ({error})") from None
    return joined([RawMesh(points[0], blocks), *(RawMesh(other, []) for other in points[1:])])


def _coordinates(geometry: Element) -> int:
    kind = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
    if kind.upper() not in ("XY", "XYZ"):
        raise InputError(f"its geometry is of the type {kind}, not XY or XYZ")
    return len(kind)


def _blocks(topology: Element, folder: Path) -> Iterator[Block]:
    kind = topology.get("TopologyType") or topology.get("Type") or ""
    shape = next((s for start, s in _SHAPES.items() if kind.lower().startswith(start)), None)
    if shape is None and kind.lower() != "mixed":
        raise InputError(f"its topology is of the type '{kind}', which slip does not know")
    if not _are_whole(numbers := _numbers(topology, folder)):
        raise InputError("it is damaged, as an element names a node by no whole number")
    nodes = numbers.astype(np.int64) - int(topology.get("BaseOffset", 0))
    if shape is None:
        yield from _unmixed(nodes.ravel())
    elif not nodes.size:
        yield named(SHAPES[shape][0])
    else:
        count = nodes.shape[1] if nodes.ndim == 2 else kind.partition("_")[2] or SHAPES[shape][1]
        yield Block(shape, nodes.reshape(-1, int(count)), {})


def _unmixed(numbers: Integers) -> Iterator[Block]:
    """Each element begins with its type. For points and lines, the number of nodes follows."""
    while numbers.size:
        kind = int(numbers[0])
        if kind not in _TYPES:
            raise InputError(f"it has elements with the code {kind}, which slip does not know")
        shape, count = _TYPES[kind]
        width = count + 1 + (kind <= 2)
        run = int(np.append(numbers[::width] != kind, True).argmax())
        yield Block(shape, numbers[: run * width].reshape(run, width)[:, -count:], {})
        numbers = numbers[run * width :]


def _tags(grid: Element, blocks: list[Block], folder: Path) -> Iterator[_Tags]:
    sizes = [len(block.nodes) for block in blocks]
    for attribute in grid.findall("Attribute[@Center='Cell']") if blocks else ():
        name, values = attribute.get("Name", ""), _numbers(attribute, folder).ravel()
        is_whole = len(values) == sum(sizes) and _are_whole(values)
        if is_whole and name != "gmsh:geometrical" and len(np.unique(values)) <= limits.MESH_GROUPS:
            parts = np.split(values.astype(np.int64), np.cumsum(sizes)[:-1])
            for block, part in zip(blocks, parts, strict=True):
                yield name, block, rows_by_tag(part)


def _are_whole(numbers: NDArray) -> bool:
    return bool(((numbers == np.rint(numbers)) & (np.abs(numbers) < 2**62)).all())


def _label(tags: list[_Tags], names: dict[tuple[int, Label], str]) -> None:
    """Make each tag a group, known by its number, or as "set=number" if two sets use that.

    A set of tags with only one number also gives the group its own name.
    """
    used = {(name, block.dimension, number) for name, block, rows in tags for number in rows}
    sets_with = Counter((dimension, number) for _, dimension, number in used)
    numbers_in = Counter(name for name, _, _ in used)
    for name, block, rows in tags:
        if not numbers_in[name]:
            block.groups[name] = np.empty(0, np.int64)
        for number, members in rows.items():
            key = block.dimension, number
            block.groups[number if sets_with[key] == 1 else f"{name}={number}"] = members
            if sets_with[key] == 1 and key in names:
                block.groups[names[key]] = members
            elif numbers_in[name] == 1:
                block.groups[name] = members


def _names(root: Element) -> dict[tuple[int, Label], str]:
    """meshio's way to name tags: XML within the text of an Information."""
    texts = [(note.text or "").strip() for note in root.iter("Information")]
    return {
        (int(entry.attrib["dim"]), int(entry.text or "")): entry.attrib["key"]
        for text in texts
        if text.startswith("<main")
        for entry in ElementTree.fromstring(text)
    }


def _numbers(parent: Element, folder: Path) -> NDArray:
    item = parent.find("DataItem")
    if item is None or "Dimensions" not in item.attrib:
        raise InputError(f"its {parent.tag} has no data of its own")
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    if storage == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    if storage != "HDF":
        raise InputError(f"its data have the format {storage}. Save them as HDF or XML")
    name, _, key = text.rpartition(":")
    return _from_hdf5(folder / name, key).reshape(shape)


def _from_hdf5(path: Path, key: str) -> NDArray:
    import h5py  # slow to import

    if not path.is_file():
        raise InputError(f"its data belong in {path}, which does not exist")
    try:
        with h5py.File(path, "r", locking=False) as file:
            limits.require(file[key].nbytes, limits.BINARY_BYTES, f"{key} has {{}} bytes")
            return file[key][()]
    except (OSError, KeyError, AttributeError) as error:
        raise InputError(f"{path} is damaged, or lacks {key} ({error})") from None
