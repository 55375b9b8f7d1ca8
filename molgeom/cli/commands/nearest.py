"""`molgeom nearest`: repair or complete a matrix of distances."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.report.summaries.facts import Facts

if TYPE_CHECKING:
    from molgeom import EdmFit

_METHOD_HELP = (
    "auto, newton, projection, unconstrained, hybrid-projection, "
    "hybrid-unconstrained or structured."
)


def nearest(
    matrix: Annotated[Path, Argument(help="A square matrix of distances, as CSV or .npy.")],
    output: Annotated[Path | None, Option("--output", "-o", help="The matrix to write.")] = None,
    points: Annotated[
        Path | None, Option(help="Write the points: .csv, .npy, or up to rank 3 .xyz, .pdb, .cif.")
    ] = None,
    squared: Annotated[bool, Option("--squared", help="The files hold squared distances.")] = False,
    rank: Annotated[
        int | None, Option("--rank", "--dim", help="The most dimensions that the points may use.")
    ] = None,
    weights: Annotated[
        Path | None, Option(help="A matrix of factors on the squared errors.")
    ] = None,
    method: Annotated[str, Option(help=_METHOD_HELP)] = "auto",
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Find the nearest Euclidean distance matrix, and fill in any empty cells.

    Example: molgeom nearest measured.csv -o euclidean.csv --points points.csv
    """
    import numpy as np

    from molgeom.io.tables.matrix import read_distance_matrix, read_matrix, write_matrix
    from molgeom.io.text.writing import all_or_none, require_writable

    measured = read_distance_matrix(matrix)
    weight_matrix = read_matrix(weights).values if weights else None
    require_writable([output, points], [matrix, weights])

    # The library works on squared distances. An unknown pair has two empty cells, which are NaN.
    squares = measured.values if squared else measured.values**2
    unknown_pairs = int(np.isnan(squares).sum()) // 2
    if unknown_pairs and method != "auto":
        raise mg.InputError(f"has empty cells, which the method {method!r} cannot fill in", matrix)

    with showing_progress("fitting") as progress:
        if unknown_pairs:
            fit = mg.complete_edm(
                squares, rank, weight_matrix, seed=seed, time_limit=time_limit, progress=progress
            )
        else:
            fit = mg.nearest_edm(
                squares, method, rank, weight_matrix, time_limit=time_limit, progress=progress
            )
    with all_or_none():
        if points:
            _write_points(fit, measured.names, points)
        if output:
            write_matrix(fit.matrix if squared else np.sqrt(fit.matrix), measured.names, output)

    facts = _fit_facts(fit, unknown_pairs)
    facts.notes += measured.notes
    facts.add("output", str(output) if output else None, "{}")
    return facts


def _fit_facts(fit: "EdmFit", unknown_pairs: int) -> Facts:
    facts = Facts(satisfied=fit.converged)
    facts.add("points", len(fit.coords), "{:,}")
    facts.add_count("empty_cells", unknown_pairs, title="unknown pairs")
    facts.add("method", fit.method, "{}")
    facts.add("rank", fit.rank, "{}")
    facts.add("residual", fit.residual, "{:.1e}")
    facts.add("converged", fit.converged, "{}")
    facts.add("distance", fit.distance, "{:.6g}", title="distance of squares")
    facts.add("projections", fit.projections)
    facts.add("line_searches", fit.line_searches)
    if unknown_pairs:
        facts.notes.append("Other values for the empty cells may fit the known ones as well.")
    return facts


def _write_points(fit: "EdmFit", names: list[str] | None, path: Path) -> None:
    """Write the points as a matrix or as a structure, whichever the file's suffix asks for."""
    import numpy as np

    from molgeom.core.atoms import placeholder_atoms
    from molgeom.io.structures.files import is_structure_name
    from molgeom.io.tables.matrix import write_matrix

    count, dim = fit.coords.shape
    if not is_structure_name(path):
        headings = [f"x{axis + 1}" for axis in range(dim)]
        write_matrix(fit.coords, names, path, headings)
    elif dim > 3:
        raise mg.InputError(f"cannot hold {dim} dimensions; give --rank 3, or write .csv", path)
    else:
        coords = np.pad(fit.coords, ((0, 0), (0, 3 - dim)))
        atoms = placeholder_atoms(count, np.array(names) if names else None)
        mg.write_structure(mg.Structure(coords, atoms), path)
