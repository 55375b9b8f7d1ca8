"""Our figures beside those of Fang and O'Leary, and of Trosset. Each option adds a table."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import DATA, files_in, median_seconds, print_head, print_row, timed
from peers import plain_scipy, plain_strain
from problems import MORE_WU, more_wu

import molgeom as mg

AS_IN_THE_PAPER = mg.Position(objective="squared", minimiser="newton", stretch=1)

# Atoms, pairs, and evaluations with stretching by 2.
TABLE_6_9 = {
    "2igg": (973, 31287, 10),
    "1rml": (2064, 76830, 9),
    "1ak6": (2738, 112284, 18),
    "1a24": (2952, 106182, 11),
    "3msp": (3980, 131438, 18),
    "3eza": (5147, 178272, 14),
}
# Settings, then coarse and fine solutions without stretching.
TABLE_6_4 = [
    (3, 1, "projection", 7, 7),
    (4, 1, "projection", 39, 36),
    (4, 1, "nonlinear", 54, 53),
    (5, 2, "projection", 43, 39),
    (5, 2, "nonlinear", 70, 68),
    (5, 1, "projection", 46, 41),
    (5, 1, "nonlinear", 76, 76),
]
# The atoms that give the paper's count, then evaluations, F, active bounds and largest violation.
TROSSET = {
    "1bti": (lambda atoms: atoms.element != "H", 4757, 0.05879, 1067, 0.08208),
    "1a1u": (lambda atoms: atoms.element != "H", 3763, 0.07370, 1489, 0.02526),
    "1poh": (lambda atoms: atoms.name != "OXT", 2662, 0.03191, 1874, 0.00488),
    "1brs": (lambda atoms: atoms.chain == "D", 2824, 0.05103, 2168, 0.00791),
}


def lattices() -> None:
    print_head(
        "Type", "Side", "Pairs", "Newton: evaluations", "ε", "Quasi-Newton: evaluations", "ε"
    )
    for problem, paper in MORE_WU.items():
        bounds = more_wu(*problem)
        cells = [f"{len(bounds):,} ({paper.pairs:,})"]
        for minimiser, theirs in (("newton", paper.newton), ("quasi-newton", paper.bfgs)):
            ours = mg.solve(bounds, replace(AS_IN_THE_PAPER, minimiser=minimiser)).details
            cells += [f"{ours.evaluations} ({theirs})", f"{ours.error:.0e}"]
        print_row(*problem, *cells)


def proteins(paths: list[Path]) -> None:
    print_head("Structure", "Atoms", "Pairs", "Evaluations", "ε", "Seconds", "SciPy pipeline, ×")
    for path in files_in(paths):
        bounds = mg.Bounds.from_structure(mg.read_structure(path))
        ours = mg.solve(bounds, "position").details
        seconds, plain = median_seconds(
            lambda bounds=bounds: mg.solve(bounds, "position"),
            lambda bounds=bounds: plain_scipy(bounds),
            repeats=3 if bounds.n < 3000 else 1,
        )
        counts = [f"{count:,}" for count in (bounds.n, len(bounds), ours.evaluations)]
        if paper := TABLE_6_9.get(path.name[:4].lower()):
            counts = [f"{count} ({theirs:,})" for count, theirs in zip(counts, paper, strict=True)]
        print_row(
            path.name, *counts, f"{ours.error:.0e}", f"{seconds:.2f}", f"{plain / seconds:.1f}"
        )


def relaxation(path: Path) -> None:
    print_head("Top dimension", "Step", "Reduction", "Solved, of 101", "Finely solved")
    for top, step, reduction, coarse, fine in TABLE_6_4:
        method = mg.Position(
            objective="squared", stretch=1, starts=101, exhaustive=True,
            max_dim=top, step=step, reduction=reduction,
        )  # fmt: skip
        errors = np.array(mg.solve(mg.read_bounds(path), method).details.start_errors)
        settings = (top, step, reduction) if top > 3 else (top, "", "")
        print_row(*settings, f"{sum(errors < 1e-2)} ({coarse})", f"{sum(errors < 1e-5)} ({fine})")


def strain(folder: Path) -> None:
    print_head(
        "Structure", "Atoms", "Pairs", "Evaluations", "F₃ at first", "F₃", "Active bounds",
        "Violation, Å", "Seconds", "Plain version, ×", "Products, warm", "Cold",
    )  # fmt: skip
    for name, (chosen, evaluations, target, active, violation) in TROSSET.items():
        protein = mg.read_structure(folder / f"{name}.pdb")
        bounds = mg.Bounds.from_structure(protein[chosen(protein.atoms)], 7.0, 0.01)
        warm, cold = (
            mg.solve(bounds, mg.Strain(iterations=30, warm_start=start)).details
            for start in (True, False)
        )
        solution = mg.solve(bounds, "strain")
        ours = solution.details
        seconds = mg.solve(bounds, mg.Strain(target=target)).seconds
        _, plain = timed(lambda bounds=bounds, target=target: plain_strain(bounds, target))
        print_row(
            name.upper(),
            bounds.n,
            f"{len(bounds):,}",
            f"{ours.evaluations:,} ({evaluations:,})",
            f"{ours.history[0]:.0f}",
            f"{ours.strain:.1e} ({target})",
            f"{ours.active_bounds:,} ({active:,})",
            f"{solution.max_violation:.4f} ({violation})",
            f"{solution.seconds:.0f}",
            f"{plain / seconds:.1f}",
            *(f"{run.matrix_products / run.evaluations:.1f}" for run in (warm, cold)),
        )


def convergence(path: Path) -> None:
    from matplotlib.figure import Figure

    peptide = mg.read_structure(DATA / "1hpv.pdb")[:100]
    bounds = mg.Bounds.from_structure(peptide, 7.0, 0.01)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for method, label in (
        (mg.Alternation, "Variable alternation"),
        (mg.GradientProjection, "Gradient projection"),
        (mg.Strain, "L-BFGS-B"),
    ):
        history = mg.solve(bounds, method(iterations=1000), tolerance=0).details.history[:1000]
        axes.semilogy(np.minimum.accumulate(history), label=label)
    axes.set(xlabel="Evaluations of strain", ylabel="Least strain so far, Å⁴")
    axes.set_title("The first 100 atoms of 1HPV, distances within 7 Å ± 0.01 Å")
    axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--proteins", nargs="+", type=Path, help="structures, or folders of them")
    parser.add_argument("--hendrickson", type=Path, help="DGSOL's file of the 63-atom problem")
    parser.add_argument("--trosset", type=Path, help="a folder with 1bti, 1a1u, 1poh and 1brs.pdb")
    parser.add_argument("--plot", type=Path, help="where to draw the convergence")
    given = vars(parser.parse_args())
    print("The papers' figures are in brackets.")
    lattices()
    sections = {
        "proteins": proteins,
        "hendrickson": relaxation,
        "plot": convergence,
        "trosset": strain,
    }
    for option, section in sections.items():
        if given[option]:
            section(given[option])


if __name__ == "__main__":
    main()
