"""`molgeom rebuild`."""

from statistics import median
from typing import TYPE_CHECKING

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import Report, working
from molgeom.cli.solving import solved_models
from molgeom.cli.verdict import solution_report

if TYPE_CHECKING:
    from molgeom import Ensemble, Solution, Structure

SAME = 0.01  # Å of RMSD


def rebuild(
    structure: options.StructureIn,
    output: options.StructureOut = None,
    model: options.Model = 1,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    cutoff: options.Cutoff = 6.0,
    tolerance: options.Widening = 0.0,
    keep: options.Keep = 1.0,
    noise: options.Noise = 0.0,
    floor: options.Floor = True,
    method: options.Method = "auto",
    robust: options.Robust = False,
    models: options.Models = 1,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Report:
    """Structure to distances to coordinates, compared with the original.

    Example: molgeom rebuild 1tii.pdb -o model.pdb
    """
    from molgeom.io.files import require_writable
    from molgeom.io.structures import require_format_holds

    original = mg.read_structure(structure, model, chains, hydrogens, hetero)
    if output:
        require_writable(output, [structure])
        require_format_holds(original, output)
    with working("measuring") as progress:
        bounds = mg.Bounds.from_structure(
            original, cutoff, tolerance, keep, noise, seed, floor=floor
        )
        ensemble = solved_models(
            bounds, method, robust, models, seed=seed, time_limit=time_limit, progress=progress,
            threads=threads,
        )  # fmt: skip
        report = solution_report(ensemble)
        _compare(report, ensemble, original)
        if keep == 1 and _undetermined(report, ensemble.solutions[0]):
            _suggest_cutoff(report, original, cutoff)
    if output:
        fitted = [
            mg.Structure(
                mg.superpose(one.coords, original.coords), one.atoms, b_factors=one.b_factors
            )
            for one in ensemble.structures
        ]
        mg.write_structure(fitted, output)
    report.add("output", output and str(output), "{}")
    return report


def _compare(report: Report, ensemble: "Ensemble", original: "Structure") -> None:
    rmsd, either_hand = (
        median(mg.rmsd(coords, original.coords, mirror) for coords in ensemble.coords)
        for mirror in (False, True)
    )
    report.add("rmsd", rmsd, "{:.2g} Å", "RMSD" + ", median" * (len(ensemble) > 1))
    report.add("rmsd_either_hand", either_hand)
    if rmsd > 2 * either_hand + SAME:
        report.notes.append(
            f"The mirror image is closer to the original: RMSD {either_hand:.2g} Å."
        )


def _undetermined(report: Report, solution: "Solution") -> bool:
    """Exact distances that two different structures meet are the proof."""
    facts = report.data
    differs = solution.solved and solution.bounds.exact and facts["rmsd_either_hand"] > SAME
    return bool(differs or facts["free_atoms"] or facts["components"] > 1)


def _suggest_cutoff(report: Report, original: "Structure", cutoff: float) -> None:
    from molgeom.solvers.sufficiency import sufficient_cutoff

    enough = sufficient_cutoff(original, cutoff)
    report.add("sufficient_cutoff", enough)
    advice = f"--cutoff {enough:g} is enough" if enough else "nor does any cutoff within reach"
    report.notes.append(f"Distances within {cutoff:g} Å do not determine this structure; {advice}.")
