"""Running the solver as the options of `rebuild` and `solve` ask."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import molgeom as mg

if TYPE_CHECKING:
    from molgeom import Bounds, Ensemble, ErrorEstimate


def solve_models(
    bounds: "Bounds",
    *,
    method: str,
    robust: bool,
    chemistry: bool,
    models: int,
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    **settings: Any,
) -> "Ensemble":
    """Solve for one model, which is the best estimate, or for several, which are samples.

    `settings` are further keywords that `solve` and `solve_ensemble` both take.
    """
    from molgeom.solvers.solution import with_alternatives

    if robust and method != "auto":
        raise mg.InputError("--robust needs the method auto")
    solver = mg.Auto(robust=robust, chemistry=chemistry) if method == "auto" else method
    if models > 1:
        return mg.solve_ensemble(
            bounds, models, solver, threads=threads, workers=workers, client=scheduler, **settings
        )
    if scheduler:
        raise mg.InputError("one model cannot be shared out; --scheduler needs --models")
    # One model cannot use several processes, but it can use as many threads.
    solution = mg.solve(bounds, solver, threads=workers or threads, **settings)
    return with_alternatives(solution)


def read_known_parts(fixed: Path | None, rigid: list[Path] | None) -> dict[str, Any]:
    """The keywords `fixed` and `rigid`, from the files of their options."""
    return {
        "fixed": mg.read_structure(fixed, hetero=True) if fixed else None,
        "rigid": [mg.read_structure(path, hetero=True) for path in rigid or ()],
    }


def estimate_of(
    ensemble: "Ensemble", seed: int, threads: int | None, time_limit: float | None
) -> "ErrorEstimate":
    """The error of the model that the summary describes, which is the one that fits worst."""
    return mg.estimate_error(ensemble.worst, seed=seed, threads=threads, time_limit=time_limit)
