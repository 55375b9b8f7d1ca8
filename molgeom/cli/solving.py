"""Running the solver as the options of `rebuild` and `solve` ask."""

from typing import TYPE_CHECKING, Any

import molgeom as mg

if TYPE_CHECKING:
    from molgeom import Bounds, Ensemble


def solved_models(
    bounds: "Bounds", method: str, robust: bool, models: int, **more: Any
) -> "Ensemble":
    """One model is the best estimate; several are samples."""
    if robust and method != "auto":
        raise mg.InputError("--robust needs the method auto")
    settings = mg.Auto(robust=True) if robust else method
    if models > 1:
        return mg.solve_ensemble(bounds, models, settings, **more)
    return mg.Ensemble((mg.solve(bounds, settings, **more),))
