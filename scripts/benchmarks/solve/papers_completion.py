"""Our figures beside those of Fang and O'Leary, and of Trosset. Each option adds a table."""

import argparse
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import DATA, print_head, print_row
from tests.support.problems import MORE_WU, more_wu

AS_IN_THE_PAPER = mg.Position(objective="squared", minimiser="newton", stretch=1)

# Atoms, pairs, and evaluations with stretching by 1 and by 2.
TABLE_6_9 = {
    "2igg": (973, 31287, 12, 10),
    "1rml": (2064, 76830, 23, 9),
    "1ak6": (2738, 112284, 35, 18),
    "1a24": (2952, 106182, 13, 11),
    "3msp": (3980, 131438, 35, 18),
    "3eza": (5147, 178272, 26, 14),
}
# Settings, then the counts of coarse and fine solutions with stretching by 1 and by 2.
TABLE_6_4 = [
    (3, 1, "projection", (7, 7), (15, 15)),
    (4, 1, "projection", (39, 36), (31, 28)),
    (4, 1, "nonlinear", (54, 53), (51, 50)),
    (5, 2, "projection", (43, 39), (35, 31)),
    (5, 2, "nonlinear", (70, 68), (63, 62)),
    (5, 1, "projection", (46, 41), (37, 33)),
    (5, 1, "nonlinear", (76, 76), (62, 60)),
]
# The top dimension, and the same counts for BFGS without stretching.
TABLE_6_8 = [(3, (18, 18)), (4, (67, 65))]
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


def protein(name: str, path: Path) -> None:
    bounds = mg.Bounds.from_structure(mg.read_structure(path), floor=False)
    atoms, pairs, *evaluations = TABLE_6_9[name.lower()]
    print(f"\n{name} has {bounds.n:,} ({atoms:,}) atoms and {len(bounds):,} ({pairs:,}) pairs.")
    print_head("Settings", "Evaluations", "ε", "Seconds")
    one_start = replace(AS_IN_THE_PAPER, starts=1, max_dim=3, polish=False)
    runs = [
        (f"The paper's, stretching by {k}", replace(one_start, stretch=k), f" ({theirs})")
        for k, theirs in enumerate(evaluations, 1)
    ]
    for label, method, theirs in [*runs, ("The defaults of `position`", mg.Position(), "")]:
        solution = mg.solve(bounds, method)
        ours = solution.details
        figures = f"{ours.evaluations}{theirs}", f"{ours.error:.0e}", f"{solution.seconds:.1f}"
        print_row(label, *figures)


def relaxation(path: Path) -> None:
    """The file has intervals, so exact distances are measured on one of its solutions."""
    intervals = mg.read_bounds(path)
    ends = mg.solve(intervals, tolerance=1e-6).coords[intervals.pairs]
    exact = mg.Bounds(intervals.pairs, np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))

    def successes(paper: tuple[int, int], **settings: object) -> list[str]:
        method = replace(AS_IN_THE_PAPER, starts=101, exhaustive=True, **settings)
        errors = np.array(mg.solve(exact, method).details.start_errors)
        return [f"{sum(errors < 1e-2)} ({paper[0]})", f"{sum(errors < 1e-5)} ({paper[1]})"]

    print_head(
        "Top dimension", "Step", "Reduction", "Solved", "Finely", "Stretched: solved", "Finely"
    )
    for top, step, reduction, *counts in TABLE_6_4:
        settings = {"max_dim": top, "step": step, "reduction": reduction}
        cells = (successes(paper, stretch=k, **settings) for k, paper in enumerate(counts, 1))
        print_row(*((top, step, reduction) if top > 3 else (top, "", "")), *chain(*cells))
    print_head("Top dimension", "Solved", "Finely")
    for top, paper in TABLE_6_8:
        print_row(top, *successes(paper, max_dim=top, minimiser="quasi-newton"))


def strain(folder: Path) -> None:
    print_head(
        "Structure", "Atoms", "Pairs", "Start", "F₃ at first", "Evaluations", "F₃",
        "Active bounds", "Violation, Å",
    )  # fmt: skip
    for name, (chosen, evaluations, target, active, violation) in TROSSET.items():
        protein = mg.read_structure(folder / f"{name}.pdb")
        bounds = mg.Bounds.from_structure(protein[chosen(protein.atoms)], 7.0, 0.01)
        for label in ("plain", "stress"):
            method = mg.Strain(target=target, start=label, minimiser="dense")
            solution = mg.solve(bounds, method, tolerance=1e-6)
            ours = solution.details
            print_row(
                *((name.upper(), bounds.n, f"{len(bounds):,}") if label == "plain" else [""] * 3),
                label,
                f"{ours.history[0]:,.0f}",
                f"{ours.evaluations:,} ({evaluations:,})",
                f"{ours.strain:.3f} ({target:.3f})",
                f"{ours.active_bounds:,} ({active:,})",
                f"{solution.max_violation:.3f} ({violation:.3f})",
            )
    warm, cold = (
        mg.solve(bounds, mg.Strain(iterations=30, warm_start=start, minimiser="dense")).details
        for start in (True, False)
    )
    products = (f"{run.matrix_products / run.evaluations:.1f}" for run in (warm, cold))
    print("\nProducts for each evaluation of the last molecule, warm and cold:", *products)


def convergence(path: Path) -> None:
    from matplotlib.figure import Figure

    peptide = mg.read_structure(DATA / "1hpv.pdb")[:100]
    bounds = mg.Bounds.from_structure(peptide, 7.0, 0.01)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for method, label in (
        (mg.Alternation, "Variable alternation"),
        (mg.GradientProjection, "Gradient projection"),
        (partial(mg.Strain, minimiser="dense"), "L-BFGS-B"),
    ):
        history = mg.solve(bounds, method(iterations=1000), tolerance=0).details.history[:1000]
        axes.semilogy(np.minimum.accumulate(history), label=label)
    axes.set(xlabel="Evaluations of strain", ylabel="Least strain so far, Å⁴")
    axes.set_title("The first 100 atoms of 1HPV, distances within 7 Å ± 0.01 Å")
    axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--protein", nargs=2, help="the name of one in Table 6.9, and its file")
    parser.add_argument("--hendrickson", type=Path, help="DGSOL's file of the 63-atom problem")
    parser.add_argument("--trosset", type=Path, help="a folder with 1bti, 1a1u, 1poh and 1brs.pdb")
    parser.add_argument("--plot", type=Path, help="where to draw the convergence")
    given = vars(parser.parse_args())
    print("The papers' figures are in brackets.")
    lattices()
    sections = {
        "protein": lambda words: protein(words[0], Path(words[1])),
        "hendrickson": relaxation,
        "plot": convergence,
        "trosset": strain,
    }
    for option, section in sections.items():
        if given[option]:
            section(given[option])


if __name__ == "__main__":
    main()
