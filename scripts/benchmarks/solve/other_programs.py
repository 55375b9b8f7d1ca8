"""Other programs behind one signature: `Bounds` in, (n, 3) coordinates or None out."""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.sparse import csgraph, csr_array

import molgeom as mg


def molgeom_auto(bounds: mg.Bounds) -> np.ndarray:
    return mg.solve(bounds).coords


def plain_scipy(bounds: mg.Bounds) -> np.ndarray:
    """Dijkstra, classical MDS, then L-BFGS-B on stress with its exact gradient."""
    n, m, (i, j) = bounds.n, len(bounds), bounds.pairs.T
    middle = (bounds.lower + bounds.upper) / 2
    squared = csgraph.dijkstra(csr_array((middle, (i, j)), (n, n)), directed=False) ** 2
    means = squared.mean(axis=0)
    gram = -0.5 * (squared - means - means[:, None] + means.mean())
    values, vectors = eigh(gram, subset_by_index=[n - 3, n - 1])
    rows = np.tile(np.arange(m), 2)
    incidence = csr_array((np.repeat([1.0, -1.0], m), (rows, np.r_[i, j])), (m, n))
    transposed = incidence.T.tocsr()

    def stress(x: np.ndarray) -> tuple[float, np.ndarray]:
        arms = incidence @ x.reshape(n, 3)
        distances = np.sqrt(np.einsum("ij,ij->i", arms, arms)) + 1e-300
        excess = distances - np.clip(distances, bounds.lower, bounds.upper)
        gradient = transposed @ (arms * (2 * excess / distances)[:, None])
        return np.square(excess).sum(), gradient.ravel()

    start = vectors * np.sqrt(np.abs(values))
    options = {"maxiter": 10_000, "ftol": 1e-12, "gtol": 1e-8}
    return minimize(stress, start.ravel(), jac=True, method="L-BFGS-B", options=options).x.reshape(
        n, 3
    )


def networkit_maxent(bounds: mg.Bounds) -> np.ndarray:
    import networkit

    graph = networkit.Graph(bounds.n, weighted=True)
    middle = (bounds.lower + bounds.upper) / 2
    for (i, j), length in zip(bounds.pairs.tolist(), middle.tolist(), strict=True):
        graph.addEdge(i, j, length)
    networkit.setSeed(0, False)
    layout = networkit.viz.MaxentStress(graph, 3, 1)
    layout.run()
    return np.array(layout.getCoordinates())


def rdkit_embedding(bounds: mg.Bounds) -> np.ndarray | None:
    from rdkit import DistanceGeometry

    lower, upper = bounds.matrices()
    # RDKit's smoothing takes rounding for a contradiction unless exact distances get some width.
    matrix = np.triu(np.minimum(upper, 1000) + 0.005, 1) + np.tril(np.maximum(lower - 0.005, 0), -1)
    if not DistanceGeometry.DoTriangleSmoothing(matrix):
        return None
    try:
        return DistanceGeometry.EmbedBoundsMatrix(matrix, maxIters=10, randomSeed=1)
    except ValueError:
        return None


PEERS = {
    "SciPy pipeline": plain_scipy,
    "NetworKit MaxentStress": networkit_maxent,
    "RDKit DistanceGeometry": rdkit_embedding,
}
