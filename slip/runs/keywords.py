"""The options in `help()`, each with the one description that stands under its field."""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from slip.methods import options


def listing_options[F: Callable](function: F) -> F:
    """Put the options that a docstring does not describe itself where it says {options}."""
    own, entries = inspect.getdoc(function) or "", []
    with suppress(OSError):  # an installation without sources keeps the placeholder
        module = ast.parse(inspect.getsource(options))
        classes = {node.name: node for node in module.body if isinstance(node, ast.ClassDef)}
        for pair in pairwise(classes["Options"].body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    if not re.search(rf"^    {name}:", own, re.MULTILINE):
                        entry = " ".join(f"{name}: {text}".split())
                        entries.append(textwrap.fill(entry, 88, subsequent_indent=8 * " "))
        function.__doc__ = own.replace("{options}", "\n    ".join(entries))
    return function
