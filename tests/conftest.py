import pytest
from hypothesis import settings

import molgeom as mg
from tests.support.molecules import DATA

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def protease():
    return mg.read_structure(DATA / "1hpv.pdb")


@pytest.fixture(scope="session")
def toxin():
    return mg.read_structure(DATA / "1tii.pdb")


@pytest.fixture(scope="session")
def peptide(protease):
    """Six residues, small enough for every method."""
    atoms = protease.atoms
    return protease[
        (atoms.chain == "A") & (atoms.residue_number >= 86) & (atoms.residue_number < 92)
    ]


@pytest.fixture
def saved(tmp_path):
    """Put text or bytes in a file, and return its path."""

    def save(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Restraints from texts. Several are given by the names of their files."""

    def read(files, sequence, **options):
        files = files if isinstance(files, dict) else {"restraints.txt": files}
        paths = [saved(text, name) for name, text in files.items()]
        return mg.read_restraints(paths, saved(sequence, "sequence.txt"), **options)

    return read


@pytest.fixture
def rewritten(tmp_path):
    """Restraints after they were written as NEF and read again."""

    def rewrite(restraints, **options):
        mg.write_restraints(restraints, tmp_path / "out.nef")
        return mg.read_restraints(tmp_path / "out.nef", **options)

    return rewrite
