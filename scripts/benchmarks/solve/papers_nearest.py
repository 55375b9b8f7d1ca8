"""The counterparts of Al-Homidan and Fletcher's Tables 1 and 2, on matrices like theirs."""

import molgeom as mg
from scripts.benchmarks.harness import print_head, print_row
from tests.support.problems import optimality_gap, random_dissimilarities

METHODS = [
    "projection",
    "unconstrained",
    "structured",
    "hybrid-projection",
    "hybrid-unconstrained",
    "newton",
]
# By size: the papers' initial rank, their final rank, and their counts for the first, second,
# fourth and fifth method.
PUBLISHED = {
    5: (2, 2, "21", "12", "2 + 7", "12"),
    10: (3, 4, "46", "80", "2 + 15", "44"),
    15: (4, 5, "64", "140", "4 + 22", "76"),
    20: (5, 7, "101", "176", "4 + 18", "81"),
    25: (6, 8, "85", "221", "4 + 14", "106"),
    30: (6, 9, "129", "144", "4 + 19", "52"),
    35: (6, 9, "115", "382", "8 + 23", "109"),
    40: (6, 10, "168", "161", "7 + 21", "38"),
    45: (6, 11, "136", "246", "9 + 17", "64"),
    50: (6, 13, "171", "288", "7 + 13", "142"),
}


def main() -> None:
    print("Projections + line searches. The papers' figures, for other matrices, are in brackets.")
    print_head("n", "Rank", *METHODS, "Largest difference", "Largest optimality gap")
    for n, (first, rank, *counts) in PUBLISHED.items():
        data = random_dissimilarities(n)
        fits = [mg.nearest_edm(data, method, initial_rank=first) for method in METHODS]
        theirs = [*counts[:2], None, *counts[2:], None]
        print_row(
            n,
            f"{'/'.join(sorted({str(fit.rank) for fit in fits}))} ({rank})",
            *(
                work(fit) + f" ({paper})" * bool(paper)
                for fit, paper in zip(fits, theirs, strict=True)
            ),
            f"{max(abs(fit.matrix - fits[-1].matrix).max() for fit in fits) / data.max():.0e}",
            f"{max(optimality_gap(data, fit.matrix) for fit in fits):.0e}",
        )

    print_head("n", "Rank: line searches, in each round of hybrid-unconstrained")
    for n, (first, *_) in PUBLISHED.items():
        fit = mg.nearest_edm(random_dissimilarities(n), "hybrid-unconstrained", initial_rank=first)
        print_row(n, ", ".join(f"{rank}: {searches}" for rank, searches in fit.rounds))


def work(fit: mg.EdmFit) -> str:
    return " + ".join(str(count) for count in (fit.projections, fit.line_searches) if count)


if __name__ == "__main__":
    main()
