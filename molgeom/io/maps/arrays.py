"""Square matrices and distograms."""

import io
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats
from molgeom.io.maps.content import KNOWN_EDGES, MapContent
from molgeom.io.tables.matrix import array_in
from molgeom.validation.arguments import as_floats
from molgeom.validation.errors import InputError
from molgeom.validation.limits import require_memory
from molgeom.validation.text import listed

MAP_KEYS = "dist", "distogram", "logits", "distogram_logits", "probs", "distances", "contacts"
EDGE_KEYS = "bin_edges", "edges", "breaks"
ANGLE_KEYS = "omega", "theta", "phi"
LEAST_NEAR = 0.02  # the chance of a closed bin under which a pair of a distogram says nothing
SHORTEST_STEP, LONGEST_STEP = 2.0, 10.0  # Å between neighbours, even as predictors have them
UNEVEN = 0.05  # Å; twin cells of a measured matrix differ by less, even in half precision


def archived_map(data: bytes, bin_edges: ArrayLike | None) -> MapContent:
    """The map in an .npz file, which may have its bin edges too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
            others = [name for name in members if name not in EDGE_KEYS + ANGLE_KEYS]
            named = [name for name in MAP_KEYS if name in members] or others
            if not named or (len(named) > 1 and named is others):
                raise InputError(
                    f"the archive has the arrays {listed(list(members))}; call the map 'dist'"
                )
            require_memory(4 * members[named[0]].file_size, "this map", "fold one domain of it")
            values = array_in(archive.read(members[named[0]]))
            if bin_edges is None and (stored := [name for name in EDGE_KEYS if name in members]):
                bin_edges = array_in(archive.read(members[stored[0]]))
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError("not a readable .npz archive, or cut short") from None
    content = array_map(values, bin_edges)
    unused = [name for name in members if name not in (named[0], *EDGE_KEYS)]
    if unused:
        content.notes.append(f"not used: the arrays {listed(unused)}")
    return content


def array_map(values: Any, bin_edges: ArrayLike | None) -> MapContent:
    """An (L, L) matrix, or an (L, L, bins) distogram. Axes of length 1 do not count."""
    given = values.shape
    values = np.squeeze(values)
    if values.ndim == 3 and values.shape[0] != values.shape[1] == values.shape[2]:
        values = np.moveaxis(values, 0, -1)
    if values.ndim not in (2, 3) or values.shape[0] != values.shape[1]:
        raise InputError(f"a map has the shape (L, L) or (L, L, bins), not {given}")
    if values.ndim == 3:
        return _distogram(values, bin_edges)
    if bin_edges is not None:
        raise InputError("`bin_edges` go with a distogram, but this is a plain matrix")
    return _matrix(values.astype(float))


def _matrix(values: Floats) -> MapContent:
    """The range of the values, and those of neighbours, tell the kinds apart."""
    size = len(values)
    values = np.where(np.isinf(values), np.nan, values)
    i, j = np.triu_indices(size, 1)
    above = values[i, j]
    below = values[j, i]
    # A file may fill just one triangle.
    above, below = (
        np.where(np.isnan(one), other, one) if np.nan_to_num(one).any() else other
        for one, other in ((above, below), (below, above))
    )
    known = np.nan_to_num(means := (above + below) / 2) != 0
    if not known.any():
        raise InputError("the matrix has no value but 0 outside its diagonal")
    pairs = np.column_stack([i[known], j[known]])
    means = means[known]
    steps = means[pairs[:, 1] == pairs[:, 0] + 1]
    if np.isin(means, (0.5, 1)).all():
        return MapContent(form="flag", pairs=pairs, values=np.ones(len(means)), size=size)
    if np.median(means) > SHORTEST_STEP * 1.5 and means.min() > 0:
        if len(steps) and np.median(steps) > LONGEST_STEP:
            raise InputError(
                f"neighbours lie {np.median(steps):.3g} apart, so these are no distances between "
                "residues in Å; if they are squared, take their roots"
            )
        is_clean = np.nanmax(np.abs(above - below)) < UNEVEN and not np.any(values.diagonal() > 0.1)
        return MapContent(form="distance", pairs=pairs, values=means, size=size, is_clean=is_clean)
    if len(steps) and 2 * np.median(steps) < np.median(means):
        raise InputError("the values look like distances in nanometres; multiply them by 10")
    # Couplings may lie between 0 and 1 too, but even the typical pair has some.
    is_probability = 0 <= means.min() <= means.max() <= 1 and (
        values.diagonal().any()
        or np.median(steps if len(steps) else 1) > 0.9
        or np.quantile(means, 0.25) < 0.02
        or known.mean() < 0.9
    )
    form: Any = "probability" if is_probability else "score"
    return MapContent(form=form, pairs=pairs, values=means, size=size)


def _distogram(values: Any, bin_edges: ArrayLike | None) -> MapContent:
    size, _, bins = values.shape
    notes = []
    if bin_edges is not None:
        edges = _inner_edges(as_floats(bin_edges, "bin_edges"), bins)
    elif bins in KNOWN_EDGES:
        program, edges = KNOWN_EDGES[bins]
        notes.append(f"the {bins} bins were taken for {program}'s, which end at {edges[-1]:g} Å")
    else:
        raise InputError(
            f"a distogram of {bins} bins is of no known kind ({listed(list(KNOWN_EDGES))} are); "
            f"give the {bins - 1} distances between its bins as `bin_edges`"
        )
    if not np.isfinite(values).all():
        raise InputError("the distogram has values that are not finite")
    has_logits = bool(values.min() < 0 or np.median(values[0].sum(axis=1)) > 1.5)
    if has_logits:
        notes.append("the values were taken for logits")

    def probabilities(rows: Any) -> Floats:
        rows = rows.astype(np.float32)
        rows = np.exp(rows - rows.max(axis=1, keepdims=True)) if has_logits else rows
        return np.asarray(rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-9))

    # trRosetta has the far bin first. No protein has as many pairs in its nearest bin.
    is_far_first = probabilities(values[0, 1:])[:, 0].mean() > 0.2
    pairs = []
    kept = []
    for i in range(size - 1):  # row by row, so that no copy of the whole is made
        rows = (probabilities(values[i, i + 1 :]) + probabilities(values[i + 1 :, i])) / 2
        rows = np.roll(rows, -1, axis=1) if is_far_first else rows
        (near,) = np.nonzero(rows[:, :-1].sum(axis=1) > LEAST_NEAR)
        pairs.append(np.column_stack([np.full(len(near), i), i + 1 + near]))
        kept.append(rows[near])
    return MapContent(
        form="bins",
        pairs=np.vstack(pairs),
        values=np.vstack(kept),
        size=size,
        limits=edges,
        notes=notes,
    )


def _inner_edges(edges: Floats, bins: int) -> Floats:
    """Edges may be given between the bins, at the start of each, or with both outer ends too."""
    if edges.ndim != 1 or abs(len(edges) - bins) > 1:
        raise InputError(f"{bins} bins need {bins - 1} `bin_edges` between them, not {edges.size}")
    inner = edges if len(edges) < bins else edges[1:bins]
    if len(inner) < 2 or not (np.isfinite(inner).all() and (np.diff([0, *inner]) > 0).all()):
        raise InputError("`bin_edges` must be two or more rising distances, in Å")
    return inner
