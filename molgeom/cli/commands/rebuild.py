"""`molgeom rebuild`: measure a structure's distances, solve them, and compare."""

from dataclasses import replace
from typing import TYPE_CHECKING

from typer import Context

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.outputs import Outputs
from molgeom.cli.solving import estimate_of, solve_models
from molgeom.report.summaries.facts import Facts

if TYPE_CHECKING:
    from molgeom import Solution, Structure


def rebuild(
    context: Context,
    structure: options.StructureIn,
    output: options.StructureOut = None,
    report: options.Report = None,
    estimate_error: options.EstimateError = False,
    model: options.Model = 1,
    join_models: options.JoinModels = False,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    water: options.Water = True,
    cutoff: options.Cutoff = options.DEFAULT_CUTOFF,
    tolerance: options.Widening = 0.0,
    keep: options.Keep = 1.0,
    noise: options.Noise = 0.0,
    floor: options.Floor = True,
    method: options.Method = "auto",
    robust: options.Robust = False,
    chemistry: options.Chemistry = True,
    models: options.Models = 1,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Rebuild a structure from its own distances, and compare the result with the original.

    Example: molgeom rebuild 1tii.pdb -o model.pdb
    """
    from molgeom.io.structures.files import read_with_notes
    from molgeom.report.from_solutions import models_of_ensemble
    from molgeom.report.summaries.models import model_facts
    from molgeom.simulation.ligands import links_between_residues, with_ligand_bonds

    original, notes = read_with_notes(
        structure, model, join_models, chains, hydrogens, hetero, water
    )
    if chemistry and original.atoms.hetero.any():
        original = replace(original, links=links_between_residues(original))
    outputs = Outputs(
        structure=output, report=report, title=f"{structure.name}, rebuilt", original=original
    )
    outputs.check(original, inputs=[structure])

    with showing_progress("measuring") as progress:
        bounds = mg.Bounds.from_structure(
            original, cutoff, tolerance, keep, noise, seed, floor=floor
        )
        if chemistry and (keep < 1 or noise or tolerance):
            bounds = with_ligand_bonds(bounds, original)
        ensemble = solve_models(
            bounds,
            method=method,
            robust=robust,
            chemistry=chemistry,
            models=models,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
        )
        estimate = estimate_of(ensemble, seed, threads, time_limit) if estimate_error else None
        model_set = models_of_ensemble(ensemble, original, estimate)
        facts = model_facts(model_set)
        facts.notes += notes
        # If pairs were dropped, the cutoff may not be what is to blame.
        if keep == 1 and _is_undetermined(facts, ensemble.solutions[0]):
            _suggest_cutoff(facts, original, cutoff)
        outputs.write(model_set, facts, context)
    return facts


def _is_undetermined(facts: Facts, solution: "Solution") -> bool:
    """Whether the result proves that the distances do not determine the structure."""
    from molgeom.report.summaries.models import SAME_STRUCTURE_RMSD

    differs = facts.data["rmsd_either_hand"] > SAME_STRUCTURE_RMSD
    is_second_solution = differs and solution.solved and solution.bounds.exact
    has_free_atoms = facts.data["free_atoms"] and not solution.determined
    return bool(is_second_solution or has_free_atoms or facts.data["components"] > 1)


def _suggest_cutoff(facts: Facts, original: "Structure", cutoff: float) -> None:
    from molgeom.solvers.sufficiency import sufficient_cutoff

    enough = sufficient_cutoff(original, cutoff)
    facts.add("sufficient_cutoff", enough)
    advice = f"--cutoff {enough:g} is enough" if enough else "nor does any cutoff within reach"
    facts.notes.append(f"Distances within {cutoff:g} Å do not determine this structure; {advice}.")
