"""Seeded ways to spoil a file, an archive of arrays, or a tree of settings."""

import math
import re

import numpy as np

NUMBERS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "15",
    "0.5",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "9" * 9,
    "9" * 20,
]
WORDS = [*NUMBERS, "", "x", ",", ";", '"', "\n", "\0", "é"]
LEAVES = [0, 1, 2, 3, -1, 0.5, -0.25, 10**6, 10**30, 1e308, 1e-320, math.nan, math.inf, -math.inf]
LEAVES += [None, True, "", "a", "off", "1", [], {}, [[]]]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def in_bytes(rng, content):
    """Changes a few words, lines or single bytes."""
    for _ in range(rng.integers(1, 3)):
        pattern = pick(rng, [rb"[-+.\w]+", rb"[-+.\d]+", rb"[-+.\d]+", rb".*\n", rb"(?s)."])
        if found := list(re.finditer(pattern, content)):
            old, other = pick(rng, found), pick(rng, found)[0]
            new = pick(rng, [pick(rng, WORDS).encode(), other, other, old[0] * 2, rng.bytes(1)])
            content = content[: old.start()] + new + content[old.end() :]
    return content


def in_arrays(rng, stored):
    """Drops one of the named arrays, or changes its shape, its type or an entry."""
    name = pick(rng, sorted(stored))
    array = stored[name]
    changes = [
        lambda: array.ravel()[: rng.integers(array.size + 1)],
        lambda: pick(rng, [array[None], array[..., None], array.T, array.ravel()]),
        lambda: array.astype(pick(rng, [bool, np.int8, np.uint64, np.float16, complex, str])),
        lambda: stored[pick(rng, sorted(stored))],
        lambda: np.array(pick(rng, LEAVES[:7])),
        *3 * [lambda: _with_entry(rng, array)],
    ]
    if rng.random() < 0.1 or array.dtype.kind not in "biuf":
        return {key: value for key, value in stored.items() if key != name}
    with np.errstate(all="ignore"):
        return stored | {name: pick(rng, changes)()}


def _with_entry(rng, array):
    entry = np.array(pick(rng, [0, 1, -1, -7, 99, 2**31, 2**62, 0.5, 1e308, math.nan, math.inf]))
    places = np.arange(array.size).reshape(array.shape)
    return np.where(places == rng.integers(max(array.size, 1)), entry, array)


def in_tree(rng, tree):
    """Replaces, drops, repeats or wraps one part of nested lists and tables."""
    if tree and isinstance(tree, dict | list) and rng.random() < 0.85:
        key = pick(rng, list(tree) if isinstance(tree, dict) else range(len(tree)))
        changed = tree.copy()
        changed[key] = in_tree(rng, tree[key])
        if rng.random() < 0.1:
            del changed[key]
        return changed
    return (
        pick(rng, LEAVES) if rng.random() < 0.85 else pick(rng, [[tree], [tree, tree], {0: tree}])
    )
