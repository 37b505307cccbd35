"""A problem's own defaults for the options of a run."""

from collections.abc import Mapping, Set
from typing import Any

from slip.errors import did_you_mean, log

#: The options that came with format 2. An older problem may have a parameter of such a name.
SINCE_FORMAT_2 = (
    *("jump_norm", "jump_costs", "tv", "volume", "method"),
    *("max_dwell", "dwell_at_ends", "max_switches"),
)
#: Those of format 3, of which the same holds.
SINCE_FORMAT_3 = ("effort",)
#: For these options an attribute of the problem counts too, as released programs expect. The list
#: is frozen: a problem may already use the name of any later option for something else.
ATTRIBUTES = ("values", "theta", "min_dwell", *SINCE_FORMAT_2)
#: What a problem's mapping `defaults` may hold.
KEYS = (*ATTRIBUTES, "boundary", "radius")
#: What holds unless the problem or the user says otherwise.
USUAL = {"values": (0, 1), "theta": 1e-4}


def declared_defaults(problem: object) -> dict[str, Any]:
    """What the mappings `defaults` say, from the problem's base classes down to itself.

    An attribute of the same name further down takes an entry's place.
    """
    found: dict[str, Any] = {}
    for names in _namespaces(problem):
        for key in names.keys() & found.keys() & set(ATTRIBUTES):
            del found[key]
        if isinstance(table := names.get("defaults"), Mapping) and table.keys() <= set(KEYS):
            found |= table
    return found


def warn_of_unknown_defaults(problem: object) -> None:
    """It is no error, since an older problem may use the name `defaults` for something else."""
    table = getattr(problem, "defaults", None)
    if isinstance(table, Mapping) and (unknown := [key for key in table if key not in KEYS]):
        log.warning(
            "The problem's defaults are not used, since they may not hold '%s'.%s They take %s.",
            unknown[0],
            did_you_mean(str(unknown[0]), KEYS),
            ", ".join(KEYS),
        )


def default_of(problem: object, key: str) -> Any:
    """The problem's default for one of the `USUAL` options, or else the usual one."""
    return declared_defaults(problem).get(key, getattr(problem, key, USUAL[key]))


def attribute_defaults(problem: object, other_than: Set[str]) -> dict[str, Any]:
    """The attributes that have the name of an option. Some may mean other things."""
    names = (key for key in ATTRIBUTES if key not in other_than and hasattr(problem, key))
    return {key: value for key in names if not callable(value := getattr(problem, key))}


class FromDefaults:
    """An attribute that reads the entry of its name in `defaults`, unless it has been set."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: object, owner: type) -> Any:
        known = USUAL | declared_defaults(owner if problem is None else problem)
        if self._name not in known:
            raise AttributeError(f"{owner.__name__} has no default for {self._name}.")
        return known[self._name]


def _namespaces(problem: object) -> list[Mapping[str, Any]]:
    """The attributes of the problem's classes, the most basic first, and then its own."""
    if isinstance(problem, type):
        return [vars(owner) for owner in reversed(problem.__mro__)]
    spaces = [*_namespaces(type(problem)), getattr(problem, "__dict__", {})]
    table = getattr(problem, "defaults", None)
    if isinstance(table, Mapping) and not any(names.get("defaults") is table for names in spaces):
        # It comes from a property, or through a wrapper, which passes the attributes on as well.
        is_passed_on = not hasattr(type(problem), "defaults")
        hidden = {key for key in ATTRIBUTES if is_passed_on and hasattr(problem, key)}
        spaces.insert(-1, {"defaults": {key: table[key] for key in table.keys() - hidden}})
    return spaces
