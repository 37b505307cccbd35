"""Gmsh's .msh files, versions 2.2 and 4.1.

meshio reads the nodes and the elements. The groups are read here, since meshio keeps only one for
each entity, and fails where some entities have none.
"""

import codecs
import contextlib
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slip import limits
from slip.errors import InputError
from slip.io.files import decode
from slip.io.meshes.blocks import SHAPES, Block, Label, RawMesh, named, rows_by_tag

type Key = tuple[int, int]
"""A dimension and a number, which together tell a group or an entity of the geometry."""

_OPENING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_BINARY = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
_NAME = re.compile(r'\s*(\d)\s+(-?\d+)\s+"(.*)"\s*')
#: The format line comes first, or after a short comment.
_HEAD_BYTES = 4096
_PARAMETRIC = "it has parametric nodes. Save it with Mesh.SaveParametric = 0"


def read(content: bytes) -> RawMesh:
    is_binary = bool(_BINARY.search(content[:_HEAD_BYTES]))
    if not is_binary:
        content = decode(content).encode()
    sections = _sections(content.removeprefix(codecs.BOM_UTF8))
    version = _version(sections)
    try:
        _check_numbering(_node_numbers(sections["Nodes"], version, is_binary))
        mesh = _nodes_and_elements(sections, is_binary)
        names = _names(sections.get("PhysicalNames", b"0"))
        entities = _entities(sections["Entities"], is_binary) if "Entities" in sections else {}
    except InputError:
        raise
    except KeyError as error:
        raise InputError(
            f"it has elements of the type {error.args[0]}, which slip does not take. Save it with "
            "Mesh.SecondOrderIncomplete = 0, and without Recombine, which may leave pyramids"
        ) from None
    except Exception as error:  # meshio passes on whatever the damage leads to
        raise InputError(f"it is damaged ({_cause(error)})") from None
    if not is_binary:
        _require_all_read(sections["Elements"], mesh.cells, version)

    blocks = [named(dimension, name, number) for (dimension, number), name in names.items()]
    for index, cells in enumerate(mesh.cells):
        shape = cells.type.rstrip("0123456789")
        dimension = SHAPES[shape][0]
        groups: dict[Label, Any] = {}
        if version == 4 and len(cells):
            entity = dimension, int(mesh.cell_data["gmsh:geometrical"][index][0])
            groups = dict.fromkeys(entities.get(entity, ()), np.arange(len(cells)))
        elif "gmsh:physical" in mesh.cell_data:
            groups = rows_by_tag(mesh.cell_data["gmsh:physical"][index])
            groups.pop(0, None)  # stands for no group
        for (of_dimension, number), name in names.items():
            if of_dimension == dimension and number in groups:
                groups[name] = np.union1d(groups.get(name, groups[number]), groups[number])
        blocks.append(Block(shape, cells.data.astype(np.int64), groups))
    return RawMesh(mesh.points, blocks)


def _sections(content: bytes) -> dict[str, bytes]:
    if b"$MeshFormat" not in content:
        raise InputError("it is neither a Gmsh file, which begins with $MeshFormat, nor an .xdmf")
    sections, position = {}, 0
    while opening := _OPENING.search(content, position):
        name = opening[1].decode()
        end = content.find(b"$End" + opening[1], opening.end())
        if end < 0:
            raise InputError(f"it is cut off or damaged, as ${name} has no $End{name}")
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError(f"it has more than one section ${name}")
        sections[name], position = content[opening.end() : end], end + 1
    return sections


def _version(sections: dict[str, bytes]) -> int:
    """The major version, 2 or 4. The header is rewritten, as meshio compares versions as text."""
    header = sections.get("MeshFormat", b"")
    word = b"".join(header.split()[:1])
    try:
        version = round(float(word), 5)  # it may have been kept in single precision
    except ValueError:
        version = 0
    if version not in (2, 2.1, 2.2, 4.1):
        shown = word.decode(errors="replace")
        raise InputError(f"it has the format '{shown}'. Save it as version 4.1 or 2.2")
    sections["MeshFormat"] = header.lstrip().replace(word, b"4.1" if version > 4 else b"2.2", 1)
    if "PartitionedEntities" in sections:
        raise InputError("it is partitioned. Save it whole; slip distributes it among the ranks")
    if "ParametricNodes" in sections:
        raise InputError(_PARAMETRIC)
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(f"it has no section ${name}. Was the geometry meshed before saving?")
    return int(version)


def _node_numbers(section: bytes, version: int, is_binary: bool) -> NDArray:
    if version == 2:
        count, _, nodes = section.lstrip().partition(b"\n")
        if is_binary:
            return np.frombuffer(nodes, "i4, 3f8", int(count))["f0"]
        return np.array([float(line.split()[0]) for line in _lines(nodes)])
    take, numbers = _reader(section, is_binary), []
    for _ in range(take("u8", 4)[0]):
        (_, _, is_parametric), (size,) = take("i4", 3), take("u8", 1)
        if is_parametric:
            raise InputError(_PARAMETRIC)
        numbers += take("u8", size)
        take("f8", 3 * size)
    return np.array(numbers, dtype=float)


def _check_numbering(numbers: NDArray) -> None:
    """meshio looks nodes up in a table as long as their highest number, and trusts the numbers."""
    limit = max(limits.NODE_NUMBER, 4 * len(numbers))
    for number in numbers[~((numbers >= 1) & (numbers <= limit))][:1]:
        raise InputError(
            f"it has a node with the number {number:.0f}, but those must lie from 1 to {limit:,}. "
            "Number the nodes anew"
        )
    ordered = np.sort(numbers)
    for number in ordered[1:][np.diff(ordered) == 0][:1]:
        raise InputError(f"it is damaged, as two nodes have the number {number:.0f}")


def _nodes_and_elements(sections: dict[str, bytes], is_binary: bool) -> Any:
    import meshio  # slow to import

    with tempfile.TemporaryDirectory() as folder:  # meshio reads only real files
        path = Path(folder, "mesh.msh")
        with path.open("wb") as file:
            for name in ("MeshFormat", "Nodes", "Elements"):
                body = sections[name] if is_binary else b"\n".join(_lines(sections[name]))
                file.writelines([f"${name}\n".encode(), body, f"\n$End{name}\n".encode()])
        with contextlib.redirect_stderr(io.StringIO()) as warnings:
            mesh = meshio.gmsh.read(path)  # meshio.read would end the process on an error
    if "not closed" in warnings.getvalue():
        raise InputError("it is damaged, as a section is shorter than it announces")
    return mesh


def _lines(section: bytes) -> list[bytes]:
    return [line for line in section.splitlines() if line.strip()]


def _cause(error: Exception) -> str:
    if isinstance(error, StopIteration):
        return "a section is shorter than it announces"
    if isinstance(error, IndexError):
        return "an element lacks numbers, or names a node that does not exist"
    return f"its numbers do not fit its counts, or one is no number: {error}"


def _require_all_read(section: bytes, blocks: list, version: int) -> None:
    """meshio trusts the counts, and would silently leave a hole or take a tag for a node."""
    lines = _lines(section)[1:]
    listed = len(lines) - (len(blocks) if version == 4 else 0)
    if listed != (counted := sum(map(len, blocks))):
        raise InputError(f"it is damaged, as it announces {counted} elements and lists {listed}")
    if version == 4:
        nodes = len(section.split()) - 4 * (1 + len(blocks)) - listed
    else:
        nodes = sum(len(words) - 3 - int(words[2]) for words in map(bytes.split, lines))
    if nodes != sum(block.data.size for block in blocks):
        raise InputError("it is damaged, as an element has too few or too many nodes")


def _names(section: bytes) -> dict[Key, str]:
    names = {}
    for line in map(decode, _lines(section)[1:]):
        if not (match := _NAME.fullmatch(line)):
            raise InputError(f'it has the line {line!r} in place of: dimension number "name"')
        names[int(match[1]), abs(int(match[2]))] = match[3]
    return names


def _reader(section: bytes, is_binary: bool) -> Callable[[str, int], list]:
    """A function that takes the section's next numbers, given their NumPy type and count."""
    stream, words = io.BytesIO(section), iter(section.split())

    def take(kind: str, count: int) -> list:
        if is_binary:
            return np.frombuffer(stream.read(count * int(kind[1])), kind, count).tolist()
        return [(float if kind == "f8" else int)(next(words)) for _ in range(count)]

    return take


def _entities(section: bytes, is_binary: bool) -> dict[Key, list[Label]]:
    """The numbers of each entity's groups."""
    take, groups = _reader(section, is_binary), {}
    for dimension, count in enumerate(take("u8", 4)):
        for _ in range(count):
            (number,) = take("i4", 1)
            take("f8", 6 if dimension else 3)  # its bounding box
            # A minus sign only turns the entity around.
            groups[dimension, number] = [abs(tag) for tag in take("i4", *take("u8", 1))]
            if dimension:
                take("i4", *take("u8", 1))  # the entities that bound it
    return groups
