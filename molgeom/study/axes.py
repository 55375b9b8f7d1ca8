"""The axes of a study's grid: each setting of an `Experiment`, and the method."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from molgeom.simulation.experiment import Experiment
from molgeom.solvers.method import Method
from molgeom.solvers.published.trosset import Strain
from molgeom.solvers.solve import METHODS
from molgeom.study.folding import Folding
from molgeom.study.own_solver import OwnSolver
from molgeom.validation.arguments import as_choice, as_flag
from molgeom.validation.errors import InputError
from molgeom.validation.text import shown

AXES = (*(setting.name for setting in fields(Experiment)), "method")
_METHODS: dict[str, type[Method | Folding]] = {**METHODS, Folding.name: Folding}
# What study files up to release 0.4.0 call the minimisers of `strain`.
_FORMER_MINIMISERS = {"compiled": "sparse", "full": "dense", "scipy": "dense"}
_FORMER_DEFAULTS = {"minimiser": "compiled", "start": "stress"}


@dataclass(frozen=True, kw_only=True)
class _StoredStrain(Strain):
    """`Strain` as an older study file states it.

    The former settings are part of the keys of its stored trials. `stored` keeps them, so that
    those trials are found again.
    """

    stored: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "_StoredStrain":
        renamed: dict[str, Any] = {"minimiser": _FORMER_MINIMISERS[settings["minimiser"]]}
        defaults = vars(Strain()) | _FORMER_DEFAULTS
        stored = tuple((key, value) for key, value in settings.items() if value != defaults[key])
        return cls(**settings | renamed, stored=stored)


def checked_axis(name: str, stated: Any) -> tuple[Any, ...]:
    """The values of one axis, checked and normalised. A single value stands for a list of one."""
    as_choice(name, "grid key", AXES)
    if isinstance(stated, str | Mapping) or not isinstance(stated, Iterable):
        stated = [stated]
    values: tuple[Any, ...]
    if name == "method":
        values = tuple(_checked_method(value) for value in stated)
    else:
        values = tuple(_checked_setting(name, value) for value in stated)

    if not values:
        raise InputError(f"{name} needs at least one value")
    if len(set(values)) < len(values):
        # With decimal commas, [0,1, 0,2] is read as four numbers, of which two are 0.
        hint = "; decimals take a point" if isinstance(values[0], float) else ""
        raise InputError(f"{name} has a value twice{hint}")
    if name == "method" and len({method_label(method) for method in values}) < len(values):
        raise InputError('two methods have one name; give {"name": ..., "function": ...}')
    return values


def _checked_setting(name: str, value: Any) -> object:
    """The value as `Experiment` stores it, so that 5 and 5.0 give the same trial."""
    # Python would accept True as the number 1.
    if isinstance(value, bool) and name != "floor":
        raise InputError(f"{name} cannot be {shown(value)}")
    return getattr(Experiment(**{name: value}), name)


def _checked_method(value: Any) -> Method | Folding | OwnSolver:
    """The method that an object, a name, a function or a table stands for.

    A table has a name with settings, or else a function with an optional name.
    """
    if isinstance(value, Method | Folding | OwnSolver):
        return value
    if callable(value) and not isinstance(value, type):
        return OwnSolver.of(value)
    if isinstance(value, Mapping) and callable(value.get("function")):
        return OwnSolver.of(value["function"], value.get("name"))

    settings = dict(value) if isinstance(value, Mapping) else {"name": value}
    name = as_choice(settings.pop("name", "auto"), "method", _METHODS)
    method_class = _METHODS[name]
    defaults = vars(method_class())
    for key, setting in settings.items():
        as_choice(key, f"setting of {method_class.name}", defaults)
        if isinstance(defaults[key], bool):
            as_flag(setting, key)
    if method_class is Strain and settings.get("minimiser") in tuple(_FORMER_MINIMISERS):
        return _StoredStrain.of(settings)
    return method_class(**settings)


def non_default_settings(settings: Experiment | Method | Folding) -> dict[str, Any]:
    """The settings that differ from their defaults.

    A trial is identified by these alone, so stored trials stay valid when a release adds a setting.
    """
    if isinstance(settings, _StoredStrain):
        return dict(settings.stored)
    defaults = vars(type(settings)())
    return {name: value for name, value in vars(settings).items() if value != defaults[name]}


def method_label(method: Method | Folding | OwnSolver) -> str:
    """A method's name in the table, such as "auto" or "position(stretch=2)".

    It is part of `Trial.key`, so it must not change.
    """
    if isinstance(method, OwnSolver):
        return method.name
    settings = sorted(non_default_settings(method).items())
    arguments = ", ".join(f"{name}={shown(value)}" for name, value in settings)
    return f"{method.name}({arguments})" if arguments else method.name
