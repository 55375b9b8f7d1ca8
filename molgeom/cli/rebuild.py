"""`molgeom rebuild`."""

from typing import TYPE_CHECKING

from typer import Context

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.solving import check_outputs, save, solved_models
from molgeom.report.facts import Facts

if TYPE_CHECKING:
    from molgeom import Solution, Structure


def rebuild(
    context: Context,
    structure: options.StructureIn,
    output: options.StructureOut = None,
    report: options.Report = None,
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
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Structure to distances to coordinates, compared with the original.

    Example: molgeom rebuild 1tii.pdb -o model.pdb
    """
    from molgeom.report.model_facts import model_facts
    from molgeom.report.scene import scene_of

    original = mg.read_structure(structure, model, chains, hydrogens, hetero)
    check_outputs(original, output, report, [structure])
    with showing_progress("measuring") as progress:
        bounds = mg.Bounds.from_structure(
            original, cutoff, tolerance, keep, noise, seed, floor=floor
        )
        ensemble = solved_models(
            bounds, method, robust, models, workers, scheduler, seed=seed, time_limit=time_limit,
            progress=progress, threads=threads,
        )  # fmt: skip
        facts = model_facts(scene := scene_of(ensemble, original))
        if keep == 1 and _undetermined(facts, ensemble.solutions[0]):
            _suggest_cutoff(facts, original, cutoff)
        save(context, scene, facts, output, report, f"{structure.name}, rebuilt")
    return facts


def _undetermined(facts: Facts, solution: "Solution") -> bool:
    """Exact distances that two different structures meet are the proof."""
    from molgeom.report.model_facts import SAME

    data = facts.data
    differs = solution.solved and solution.bounds.exact and data["rmsd_either_hand"] > SAME
    return bool(differs or data["free_atoms"] or data["components"] > 1)


def _suggest_cutoff(facts: Facts, original: "Structure", cutoff: float) -> None:
    from molgeom.solvers.sufficiency import sufficient_cutoff

    enough = sufficient_cutoff(original, cutoff)
    facts.add("sufficient_cutoff", enough)
    advice = f"--cutoff {enough:g} is enough" if enough else "nor does any cutoff within reach"
    facts.notes.append(f"Distances within {cutoff:g} Å do not determine this structure; {advice}.")
