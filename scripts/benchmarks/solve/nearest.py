"""The default `nearest_edm` beside `projection` and CVXPY with SCS. Needs the extra `peers`."""

import argparse

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import isolated, median_seconds, print_head, print_row
from tests.support.problems import optimality_gap, random_dissimilarities


def by_projection(data: np.ndarray) -> np.ndarray:
    return mg.nearest_edm(data, "projection").matrix


def by_scs(data: np.ndarray) -> np.ndarray:
    import cvxpy

    n, scale = len(data), data.max()
    gram = cvxpy.Variable((n, n), PSD=True)
    norms = cvxpy.reshape(cvxpy.diag(gram), (n, 1), order="F") @ np.ones((1, n))
    matrix = norms + norms.T - 2 * gram
    misfit = cvxpy.Minimize(cvxpy.sum_squares(matrix - data / scale))
    cvxpy.Problem(misfit, [cvxpy.sum(gram, axis=0) == 0]).solve("SCS", eps=1e-6)
    return scale * matrix.value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[50, 200, 500, 1000, 2000])
    parser.add_argument("--cap", type=float, default=60, help="seconds for each other method")
    given = parser.parse_args()

    others = [by_projection, by_scs]
    print_head(
        "n", "Rank", "Seconds", "× eigh", "Residual", "Optimality gap", "projection, ×", "SCS, ×"
    )
    for n in given.sizes:
        data = random_dissimilarities(n)
        fit = mg.nearest_edm(data)
        seconds, eigh = median_seconds(
            lambda data=data: mg.nearest_edm(data),
            lambda data=data: np.linalg.eigh(data),
            repeats=3,
        )
        ratios = []
        for k, other in enumerate(others):
            run = other and isolated(other, (data,), (data[:5, :5],), given.cap)
            if run and run.result is None:
                others[k] = None  # nor will it manage a larger one
            ratios.append(
                f"{'> ' * (run.result is None)}{run.seconds / seconds:.0f}" if run else ""
            )
        gap = optimality_gap(data, fit.matrix)
        print_row(
            n,
            fit.rank,
            f"{seconds:.3g}",
            f"{seconds / eigh:.1f}",
            f"{fit.residual:.0e}",
            f"{gap:.0e}",
            *ratios,
        )


if __name__ == "__main__":
    main()
