"""From gemmi's hierarchy of models, chains, residues and atoms to columns."""

from dataclasses import replace
from itertools import accumulate, pairwise

import gemmi
import numpy as np
from numpy.typing import NDArray

from molgeom.arrays import Texts
from molgeom.core.atoms import Atom, Atoms
from molgeom.io.structures.listed_atoms import ListedAtoms, listed_one_by_one
from molgeom.validation.errors import InputError

# The mmCIF reader appends this to some chain names to split long chains. It is removed here.
CHAIN_SPLIT_MARK = "\t"
POLYMER = gemmi.EntityType.Polymer

_NO_NUMBER = -(2**31)  # gemmi's residue number where a file has none


def listed_atoms(hierarchy: gemmi.Structure) -> ListedAtoms:
    """The atoms of all models, one model after another."""
    listed = _in_bulk(hierarchy) or _one_by_one(hierarchy)
    atoms = listed.atoms
    unnumbered = atoms.residue_number == _NO_NUMBER
    if not unnumbered.any():
        return listed
    faulty = np.flatnonzero(unnumbered & ~atoms.hetero)
    if len(faulty):
        atom = atoms[faulty[0]]
        raise InputError(f"a residue {atom.residue_name} of chain {atom.chain!r} has no number")
    # Predictors leave their ligands without numbers. Those then follow the last of their chain.
    numbers = atoms.residue_number.copy()
    ligands = zip(
        atoms.chain[unnumbered].tolist(), atoms.residue_name[unnumbered].tolist(), strict=True
    )
    for chain, name in dict.fromkeys(ligands):
        in_chain = atoms.chain == chain
        is_ligand = unnumbered & in_chain & (atoms.residue_name == name)
        numbers[is_ligand] = numbers[in_chain].max(initial=0) + 1
    return listed._replace(atoms=replace(atoms, residue_number=numbers))


def by_model(listed: ListedAtoms, hierarchy: gemmi.Structure) -> list[ListedAtoms]:
    """Split the result of `listed_atoms`. Models without atoms are left out."""
    ends = accumulate((model.count_atom_sites() for model in hierarchy), initial=0)
    return [listed.part(slice(start, end)) for start, end in pairwise(ends) if end > start]


def _in_bulk(hierarchy: gemmi.Structure) -> ListedAtoms | None:
    """Take gemmi's own columns, which hold only short names. None if those do not suffice."""
    try:
        flat = gemmi.FlatStructure(hierarchy)
    except RuntimeError:
        return None
    texts = (flat.chain_ids, flat.residue_names, flat.atom_names, flat.icodes, flat.altlocs)
    if not len(flat.pos) or any((codes < 0).any() for codes in texts):  # negative if not ASCII
        return None
    atoms = Atoms(
        chain=np.strings.rstrip(_texts(flat.chain_ids), CHAIN_SPLIT_MARK),
        residue_number=flat.resnums,
        insertion_code=np.strings.strip(_texts(flat.icodes)),
        residue_name=_texts(flat.residue_names),
        name=_texts(flat.atom_names),
        element=_texts(np.ascontiguousarray(flat.element_names).view(np.int8).reshape(-1, 2)),
        hetero=flat.het_flags == ord("H"),
    )
    alternates = np.strings.strip(_texts(flat.altlocs), " ")
    properties = np.array([flat.b_iso, flat.occ, flat.charge], dtype=float).T
    is_polymer = flat.entity_type == POLYMER.value
    return ListedAtoms(atoms, np.array(flat.pos), alternates, is_polymer, properties)


def _texts(codes: NDArray[np.int8]) -> Texts:
    """(n,) strings from (n,) or (n, width) ASCII codes, which are padded with zeros."""
    codes = codes.reshape(len(codes), -1)
    width = 1
    while width < codes.shape[1] and codes[:, width].any():
        width += 1
    return codes[:, :width].astype(np.uint32, order="C").view(f"U{width}").ravel()


def _one_by_one(hierarchy: gemmi.Structure) -> ListedAtoms:
    listed = listed_one_by_one(
        (
            _labels(site.chain, site.residue, site.atom),
            site.atom.pos.tolist(),
            site.atom.altloc.strip("\0 "),
            site.residue.entity_type == POLYMER,
        )
        for model in hierarchy
        for site in model.all()
    )
    atoms = (site.atom for model in hierarchy for site in model.all())
    return listed._replace(
        properties=np.reshape([(a.b_iso, a.occ, a.charge) for a in atoms], (-1, 3))
    )


def _labels(chain: gemmi.Chain, residue: gemmi.Residue, atom: gemmi.Atom) -> Atom:
    return Atom(
        chain=chain.name.rstrip(CHAIN_SPLIT_MARK),
        residue_number=_NO_NUMBER if residue.seqid.num is None else residue.seqid.num,
        insertion_code=residue.seqid.icode.strip(),
        residue_name=residue.name,
        name=atom.name,
        element=atom.element.name,
        hetero=residue.het_flag == "H",
    )
