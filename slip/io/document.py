"""YAML as people save it, read into plain data that remembers where each key came from."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, SequenceNode, YAMLError

from slip import limits
from slip.errors import InputError
from slip.io.files import decode, expand_home, reporting_read_errors

type Key = tuple[str, ...]

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
#: Keys that take a list or a table, with an entry for each value.
_FOR_EACH_VALUE = ("values", "min_dwell", "max_dwell")
_TAG = "tag:yaml.org,2002:"
_TYPED = {_TAG + name for name in ("int", "float", "bool", "null")}
_UNTYPED = {_TAG + name for name in ("str", "timestamp", "value", "seq", "map")}


@dataclass
class Document:
    """Nested settings, the line or override that set each, and the mistakes found so far."""

    folder: Path = field(default_factory=Path.cwd)
    data: dict[str, Any] = field(default_factory=dict)
    mistakes: dict[Key, str] = field(default_factory=dict)
    _lines: dict[Key, int] = field(default_factory=dict)
    _overridden: set[Key] = field(default_factory=set)
    _entries: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls(path.absolute().parent)
        with reporting_read_errors(path):
            with path.open("rb") as file:
                content = file.read(limits.CONFIG_BYTES + 1)
            if len(content) > limits.CONFIG_BYTES:
                raise InputError(f"it is larger than {limits.CONFIG_BYTES:,} bytes")
            # Text pasted from a page brings no-break spaces and typographic minus signs along.
            root = _compose(decode(content).replace("\xa0", " ").replace("−", "-"))
            if not isinstance(root, MappingNode):
                raise InputError("it must consist of lines such as 'alpha: 1e-3'")
            document.data = document._plain(root, ())
        return document

    def override(self, dotted_key: str, value: Any) -> None:
        """Set a key as `--set` does, in place of what the file says."""
        key = tuple(dotted_key.strip().split("."))
        table = self.data
        for depth, name in enumerate(key, start=1):
            name = next((old for old in table if _spelling(old) == _spelling(name)), name)
            if depth == len(key):
                table[name] = value
            else:
                table[name] = self._as_table(table.get(name), key[:depth])
                table = table[name]
        key = _folded(key)
        self._overridden.add(key)
        self.mistakes = {at: text for at, text in self.mistakes.items() if at[: len(key)] != key}

    def complain(self, key: Key, message: str) -> None:
        """Note a mistake, unless that key has one already."""
        key = _folded(key)
        line = f"line {self._lines[key]}: " if key in self._lines else ""
        self.mistakes.setdefault(key, ("--set: " if self._is_overridden(key) else line) + message)

    def raise_mistakes(self, source: object) -> None:
        if self.mistakes:
            count = f"{len(self.mistakes)} mistakes" if len(self.mistakes) > 1 else "a mistake"
            order = sorted(self.mistakes, key=lambda key: self._lines.get(key, limits.CONFIG_BYTES))
            lines = [f"{source} has {count}:", *(self.mistakes[key] for key in order)]
            raise InputError("\n  ".join(lines))

    def locate(self, key: Key, path: str | Path) -> Path:
        """A path in the file is relative to the file, an override's to the working folder."""
        folder = Path.cwd() if self._is_overridden(_folded(key)) else self.folder
        for spelling in (str(path), str(path).replace("\\", "/")):
            located = folder / expand_home(spelling)
            if located.exists():
                break
        return located.resolve()

    def _is_overridden(self, key: Key) -> bool:
        return any(key[:depth] in self._overridden for depth in range(1, len(key) + 1))

    def _as_table(self, value: Any, key: Key) -> dict[str, Any]:
        """What the key holds so far, for a dotted key to add to."""
        name = ".".join(_folded(key))
        if isinstance(value, dict):
            return value
        if name == "patches" and isinstance(value, str):
            return {"kind": value}
        if name == "volume" and value is not None:
            return {"max": value}
        if name in _FOR_EACH_VALUE and value is not None:
            self.complain(key, f"{name} is {value}, not a table by name. Set it as a whole.")
        return {}

    def _plain(self, node: Node, key: Key, depth: int = 0) -> Any:
        self._entries += 1
        if depth > limits.CONFIG_DEPTH:
            raise InputError(f"it has over {limits.CONFIG_DEPTH} levels")
        if self._entries > limits.CONFIG_ENTRIES:
            raise InputError(f"it has over {limits.CONFIG_ENTRIES:,} entries")
        if node.tag not in _TYPED | _UNTYPED:
            raise InputError(f"line {node.start_mark.line + 1} has the unknown tag {node.tag}")
        if isinstance(node, SequenceNode):
            return [self._plain(item, key, depth + 1) for item in node.value]
        if isinstance(node, MappingNode):
            return self._table(node, key, depth)
        if node.tag in _TYPED:
            try:
                return _yaml().constructor.construct_object(node)
            except (ValueError, KeyError, IndexError):
                return node.value
        text = node.value.strip()
        if _DECIMAL_COMMA.fullmatch(text):
            number, pair = text.replace(",", "."), text.replace(",", ", ")
            advice = f"Write {number} for a number, or [{pair}] for a list."
            self.complain(key, f"{'.'.join(key)} is {text}, with a comma. {advice}")
        return text

    def _table(self, node: MappingNode, key: Key, depth: int) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for name_node, value_node in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, ScalarNode):
                raise InputError(f"the key in line {line} is no plain name")
            # At the top, `patches.kind: …` is short for a nested key.
            names = [name_node.value.strip()] if key else name_node.value.strip().split(".")
            inner = (*key, *names)
            first = self._lines.get(_folded(inner))
            self._lines[_folded(inner)] = line
            if first is not None:
                self.complain(inner, f"{'.'.join(inner)} is set twice, first in line {first}.")
            target = table
            for name in names[:-1]:
                target[name] = self._as_table(target.get(name), (name,))
                target = target[name]
            value, old = self._plain(value_node, inner, depth + 1), target.get(names[-1])
            if isinstance(old, dict):
                value = old | self._as_table(value, inner)
            target[names[-1]] = value
        return table


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. The value is YAML, so 1e-3 and [0, 1] mean what they say."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{assignment}' must have the form KEY=VALUE.")
    document = Document()
    with reporting_read_errors(f"'{assignment}'"):
        root = _compose(text)
        value = None if root is None else document._plain(root, (key,))
    if document.mistakes:
        raise InputError(" ".join(document.mistakes.values()))
    return key.strip(), value


def match_name(name: str, known: Any) -> str:
    """The known name that differs at most in letter case and dashes, or else the name itself."""
    alike = (other for other in known if _spelling(other) == _spelling(name))
    return name if name in known else next(alike, name)


def _spelling(name: str) -> str:
    return name.lower().replace("-", "_").replace(" ", "_")


def _folded(key: Key) -> Key:
    return tuple(map(_spelling, key))


def _yaml() -> YAML:
    return YAML(typ="safe", pure=True)


def _compose(text: str) -> Node | None:
    try:
        return _yaml().compose(text)
    except RecursionError:
        raise InputError(f"it has over {limits.CONFIG_DEPTH} levels") from None
    except YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        if mark is None:
            raise InputError(
                "it is no text file, or has an unknown encoding; save it as UTF-8"
            ) from None
        line = ([*text.splitlines(), ""] * 2)[mark.line]
        problem = "use spaces, not tabs" if "\t" in line else problem
        raise InputError(f"line {mark.line + 1} is not valid YAML: {problem}") from None
