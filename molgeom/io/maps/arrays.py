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

# The names of the arrays in an .npz file, in order of preference.
_MAP_KEYS = ("dist", "distogram", "logits", "distogram_logits", "probs", "distances", "contacts")
_EDGE_KEYS = ("bin_edges", "edges", "breaks")
_ANGLE_KEYS = ("omega", "theta", "phi")
# A pair of a distogram is left out unless it lies in a closed bin with more than this probability.
_LEAST_NEAR_PROBABILITY = 0.02
_LEAST_MEDIAN_DISTANCE = 3.0  # Å; a matrix with a smaller median holds no distances in Å
_LONGEST_NEIGHBOUR_DISTANCE = 10.0  # Å between consecutive residues, even as predictors have them
_LARGEST_ASYMMETRY = 0.05  # Å; twin cells of a measured matrix differ less, even in half precision


def archived_map(data: bytes, bin_edges: ArrayLike | None) -> MapContent:
    """Read the map in an .npz file, which may have its bin edges too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
            map_key = _map_key(list(members))
            require_memory(4 * members[map_key].file_size, "this map", "fold one domain of it")
            values = array_in(archive.read(members[map_key]))
            edge_keys = [key for key in _EDGE_KEYS if key in members]
            if bin_edges is None and edge_keys:
                bin_edges = array_in(archive.read(members[edge_keys[0]]))
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError("not a readable .npz archive, or cut short") from None
    content = array_map(values, bin_edges)
    unused = [key for key in members if key != map_key and key not in _EDGE_KEYS]
    if unused:
        content.notes.append(f"not used: the arrays {listed(unused)}")
    return content


def _map_key(keys: list[str]) -> str:
    """Choose the array that has a usual name for a map, or else the only one that could be it."""
    for key in _MAP_KEYS:
        if key in keys:
            return key
    candidates = [key for key in keys if key not in _EDGE_KEYS + _ANGLE_KEYS]
    if len(candidates) != 1:
        raise InputError(f"the archive has the arrays {listed(keys)}; call the map 'dist'")
    return candidates[0]


def array_map(values: Any, bin_edges: ArrayLike | None) -> MapContent:
    """Read an (L, L) matrix, or an (L, L, bins) distogram. Axes of length 1 do not count."""
    stored_shape = values.shape
    values = np.squeeze(values)
    if values.ndim == 3 and values.shape[0] != values.shape[1] == values.shape[2]:
        values = np.moveaxis(values, 0, -1)
    if values.ndim not in (2, 3) or values.shape[0] != values.shape[1]:
        raise InputError(f"a map has the shape (L, L) or (L, L, bins), not {stored_shape}")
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
    above = _completed(values[i, j], twins=values[j, i])
    below = _completed(values[j, i], twins=values[i, j])
    means = (above + below) / 2
    known = np.nan_to_num(means) != 0
    if not known.any():
        raise InputError("the matrix has no value but 0 outside its diagonal")
    pairs = np.column_stack([i[known], j[known]])
    means = means[known]
    steps = means[pairs[:, 1] == pairs[:, 0] + 1]  # between consecutive residues

    if np.isin(means, (0.5, 1)).all():
        return MapContent(form="flag", pairs=pairs, values=np.ones(len(means)), size=size)

    if np.median(means) > _LEAST_MEDIAN_DISTANCE and means.min() > 0:
        if len(steps) and np.median(steps) > _LONGEST_NEIGHBOUR_DISTANCE:
            raise InputError(
                f"neighbours lie {np.median(steps):.3g} apart, so these are no distances between "
                "residues in Å; if they are squared, take their roots"
            )
        is_symmetric = np.nanmax(np.abs(above - below)) < _LARGEST_ASYMMETRY
        is_clean = is_symmetric and not np.any(values.diagonal() > 0.1)
        return MapContent(form="distance", pairs=pairs, values=means, size=size, is_clean=is_clean)

    if len(steps) and 2 * np.median(steps) < np.median(means):
        raise InputError("the values look like distances in nanometres; multiply them by 10")
    # Couplings may lie between 0 and 1 too, but even the typical pair has some.
    is_probability = 0 <= means.min() <= means.max() <= 1 and (
        values.diagonal().any()
        or not len(steps)
        or np.median(steps) > 0.9
        or np.quantile(means, 0.25) < 0.02
        or known.mean() < 0.9
    )
    if is_probability:
        return MapContent(form="probability", pairs=pairs, values=means, size=size)
    return MapContent(form="score", pairs=pairs, values=means, size=size)


def _completed(triangle: Floats, twins: Floats) -> Floats:
    """Fill the gaps of one triangle from the other. A file may leave a whole triangle at 0."""
    if not np.nan_to_num(triangle).any():
        return twins
    return np.where(np.isnan(triangle), twins, triangle)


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
        if has_logits:
            rows = np.exp(rows - rows.max(axis=1, keepdims=True))
        return np.asarray(rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-9))

    # trRosetta has the far bin first. No protein has as many pairs in its nearest bin.
    is_far_first = probabilities(values[0, 1:])[:, 0].mean() > 0.2
    pairs = []
    distributions = []
    for i in range(size - 1):  # row by row, so that no copy of the whole is made
        rows = (probabilities(values[i, i + 1 :]) + probabilities(values[i + 1 :, i])) / 2
        if is_far_first:
            rows = np.roll(rows, -1, axis=1)
        near = np.flatnonzero(rows[:, :-1].sum(axis=1) > _LEAST_NEAR_PROBABILITY)
        pairs.append(np.column_stack([np.full(len(near), i), i + 1 + near]))
        distributions.append(rows[near])
    return MapContent(
        form="bins",
        pairs=np.vstack(pairs),
        values=np.vstack(distributions),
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
