"""What an entry says beyond its coordinates is written again, as gemmi reads it."""

from pathlib import Path

import gemmi
import numpy as np
import pytest

import molgeom as mg
from tests.support.commands import facts

ROOT = Path(__file__).parents[2]
ENTRY = "data/1tii.pdb"


def records(path):
    entry = gemmi.read_structure(str(path))
    entry.setup_entities()
    polymers = [chain for chain in entry[0] if chain.get_polymer()]
    return {
        "cell": (entry.cell.parameters, entry.spacegroup_hm),
        "sequences": {c.name: entry.get_entity_of(c.get_polymer()).full_sequence for c in polymers},
        "helices": [(str(helix.start), str(helix.end)) for helix in entry.helices],
        "strands": [(str(x.start), x.sense) for sheet in entry.sheets for x in sheet.strands],
        "atoms": [round(atom.b_iso, 2) for c in polymers for r in c.get_polymer() for atom in r],
    }


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_a_rebuilt_entry_keeps_its_records_and_its_frame(tmp_path, suffix):
    facts("rebuild", ROOT / ENTRY, "-o", copy := tmp_path / f"copy.{suffix}")
    assert records(copy) == records(ROOT / ENTRY)
    assert mg.read_structure(copy).coords == pytest.approx(
        mg.read_structure(ROOT / ENTRY).coords, abs=2e-3
    )


def test_a_selection_drops_the_records_of_what_it_loses(tmp_path):
    mg.write_structure(mg.read_structure(ROOT / ENTRY, chains="D"), copy := tmp_path / "copy.pdb")
    kept, whole = records(copy), records(ROOT / ENTRY)
    assert list(kept["sequences"]) == ["D"]
    assert (
        kept["helices"] == [helix for helix in whole["helices"] if helix[0].startswith("D/")] != []
    )


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_occupancies_and_charges_survive(tmp_path, protease, suffix):
    occupancies, charges = np.linspace(0, 1, 11), np.arange(11) % 3 - 1
    part = mg.Structure(
        protease.coords[:11], protease.atoms[:11], occupancies=occupancies, charges=charges
    )
    mg.write_structure(part, copy := tmp_path / f"copy.{suffix}")
    again = mg.read_structure(copy)
    assert again.occupancies == pytest.approx(occupancies)
    assert again.charges.tolist() == charges.tolist()


def test_ligands_are_read_without_water_and_what_is_left_out_is_named():
    complex_ = mg.read_structure(ROOT / "data/1hpv.pdb", hetero=True, water=False)
    assert set(complex_.atoms.residue_name[complex_.atoms.hetero]) == {"478"}
    assert complex_.notes == ("not read: 80 atoms of HOH",)


def test_a_ligand_with_the_atoms_of_a_backbone_is_not_in_the_sequence(tmp_path, protease):
    part = protease[
        (protease.atoms.chain == "A") & np.isin(protease.atoms.residue_number, [1, 2, 9])
    ]
    columns, is_ligand = dict(part.atoms.columns), part.atoms.residue_number == 9
    columns |= {
        "hetero": is_ligand,
        "residue_name": np.where(is_ligand, "YMP", columns["residue_name"]),
    }
    mg.write_structure(
        mg.Structure(part.coords, mg.Atoms(**columns)), copy := tmp_path / "copy.cif"
    )
    assert records(copy)["sequences"] == {"A": ["PRO", "GLN"]}
