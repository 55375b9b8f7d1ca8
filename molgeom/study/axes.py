"""The axes of a grid: the settings of an experiment, and the method."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from molgeom.simulation.experiment import Experiment
from molgeom.solvers.method import Method
from molgeom.solvers.solve import METHODS, as_method
from molgeom.validation.arguments import as_choice, as_flag
from molgeom.validation.errors import InputError
from molgeom.validation.text import shown

AXES = (*(setting.name for setting in fields(Experiment)), "method")


def checked_axis(name: str, given: object) -> tuple[Any, ...]:
    """One value stands for a list of one."""
    as_choice(name, "grid key", AXES)
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    listed: list[Any] = [given] if single else list(given)  # type: ignore[call-overload]
    values = tuple(_method(v) if name == "method" else _setting(name, v) for v in listed)
    if not values:
        raise InputError(f"{name} needs at least one value")
    if len(set(values)) < len(values):
        hint = "; decimals take a point" * isinstance(values[0], float)
        raise InputError(f"{name} has a value twice{hint}")
    return values


def _setting(name: str, value: Any) -> object:
    if isinstance(value, bool) and name != "floor":
        raise InputError(f"{name} cannot be {shown(value)}")
    return getattr(Experiment(**{name: value}), name)


def _method(value: Any) -> Method:
    """From an object, a name, or a table of the name and some settings."""
    if not isinstance(value, Mapping):
        return as_method(value)
    settings = dict(value)
    kind: Any = METHODS[as_choice(settings.pop("name", "auto"), "method", METHODS)]
    defaults = vars(kind())
    for key, setting in settings.items():
        if isinstance(defaults[as_choice(key, f"setting of {kind.name}", defaults)], bool):
            as_flag(setting, key)
    return as_method(kind(**settings))


def departures(settings: Experiment | Method) -> dict[str, Any]:
    """The settings that are not at their default, so that a later release may add others."""
    defaults = vars(type(settings)())
    return {name: value for name, value in vars(settings).items() if value != defaults[name]}


def label(method: Method) -> str:
    """Such as "auto" and "position(stretch=2)"."""
    changes = ", ".join(f"{k}={shown(v)}" for k, v in sorted(departures(method).items()))
    return f"{method.name}({changes})" if changes else method.name
