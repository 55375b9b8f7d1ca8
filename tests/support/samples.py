"""A small file of every kind that molgeom reads, and how each is read."""

import io

import numpy as np

import molgeom as mg
from molgeom.io.tables.matrix import read_distance_matrix
from tests.support.molecules import record

SEQUENCE = "GLY LEU CYS\nVAL PHE CYS HIS\n"

NEF = """data_test
save_nef_molecular_system
loop_
_nef_sequence.chain_code _nef_sequence.sequence_code _nef_sequence.residue_name
_nef_sequence.linking
A 1 GLY start  A 2 LEU middle  A 3 CYS middle  A 4 VAL middle  A 5 PHE middle  A 6 CYS middle
A 7 HIS end
stop_
save_
save_list
loop_
_nef_distance_restraint.restraint_id
_nef_distance_restraint.chain_code_1 _nef_distance_restraint.sequence_code_1
_nef_distance_restraint.atom_name_1
_nef_distance_restraint.chain_code_2 _nef_distance_restraint.sequence_code_2
_nef_distance_restraint.atom_name_2
_nef_distance_restraint.lower_limit _nef_distance_restraint.upper_limit
1 A 2 HD% A 4 H . 5.0
# a comment
2 A 2 HBy A 5 H . 3.5
2 A 2 HBy A 6 H . 3.5
stop_
loop_
_nef_dihedral_restraint.restraint_id
{dihedral_tags}
_nef_dihedral_restraint.lower_limit _nef_dihedral_restraint.upper_limit
1 A 1 C A 2 N A 2 CA A 2 C 170 -150
stop_
save_
""".replace(
    "{dihedral_tags}",
    " ".join(
        f"_nef_dihedral_restraint.{tag}_{k}"
        for k in "1234"
        for tag in ("chain_code", "sequence_code", "atom_name")
    ),
)

STAR = """data_test
save_entity
loop_
_Entity_comp_index.ID _Entity_comp_index.Comp_ID _Entity_comp_index.Label
1 GLY $frame  2 LEU .  3 CYS .  4 VAL .  5 PHE .  6 CYS .  7 HIS .
stop_
loop_
_Gen_dist_constraint.ID
_Gen_dist_constraint.Comp_index_ID_1 _Gen_dist_constraint.Atom_ID_1
_Gen_dist_constraint.Comp_index_ID_2 _Gen_dist_constraint.Atom_ID_2
_Gen_dist_constraint.Distance_upper_bound_val
1 2 MD1 4 H 5.0  1 2 MD2 4 H 5.0  2 2 HB3 5 H 3.5  2 2 HB3 6 H 3.5
stop_
loop_
_Torsion_angle_constraint.ID
{dihedral_tags}
_Torsion_angle_constraint.Angle_lower_bound_val _Torsion_angle_constraint.Angle_upper_bound_val
1 1 C 2 N 2 CA 2 C -190 -150
stop_
save_
""".replace(
    "{dihedral_tags}",
    " ".join(
        f"_Torsion_angle_constraint.{t}_{k}" for k in "1234" for t in ("Comp_index_ID", "Atom_ID")
    ),
)

XPLOR = """*HEADER of a joined file
! assign (resid 1 and name CA) (resid 2 and name CA) 1 1 1
ASSI ((segid "   A" and resid 2 and name hd*))(resid 4 and name HN) 3.0 3.0 2.0 {a remark}
assign (resid 2 and name HB1) (resid 5 and name HN) 3.5 3.5 0 weight 1.0
    or (resid 2 and name HB1) (not (resid 1:5 or resid 7) and name HN)
dihedral
assign (resid 1 and name c) (resid 2 and name n)
       (resid 2 and name ca) (resid 2 and name c) 1.0 -170 20 2
end
"""

CYANA = {
    "a.upl": "2 LEU QQD 4 VAL HN 5.0 #peak\n2 LEU HB3 5 PHE HN 3.5\n2 LEU HB3 6 CYS HN 0.00\n",
    "a.aco": "2 LEU PHI 170.0 210.0\n",
}

TALOS = """REMARK Prediction of the backbone angles
DATA SEQUENCE GLCVFCH

VARS RESID RESNAME PHI PSI DPHI DPSI DIST S2 COUNT CS_COUNT CLASS
FORMAT %4d %s %8.3f %8.3f %8.3f %8.3f %8.3f %5.3f %2d %2d %s

1 G 9999.000 9999.000  0.000  0.000 0.000 0.000  0  5 None
2 L  -65.000  -40.000  4.000 12.000 0.200 0.850 25 17 Strong
3 C -120.000  135.000 15.000  8.000 0.400 0.800 10 17 Generous
4 V  -90.000    0.000 30.000 40.000 0.900 0.700  6 17 Warn
"""

DEPOSITION = """*HEADER    A PEPTIDE
*TITLE     RESTRAINTS OF SEVERAL KINDS IN ONE FILE
These are the limits of the last cycle.
  2 LEU HA   4 VAL H   4.50
  3 CYS HA   5 PHE H   5.00
  2 LEU O    6 CYS H   2.00
  2 LEU O    6 CYS N   3.00

  2 LEU O    6 CYS H   1.80
  2 LEU O    6 CYS N   2.70
assign (resid 4 and name HA) (resid 7 and name HN) 3.0 1.2 0.5
  2 LEU PHI  -80.0 -40.0
  1   4.310 0.000 HA  2
  2   8.120 0.000 H   3

  Entry H atom name         Submitted Coord H atom name
    1    HA2  GLY   1          1HA       GLY   1
"""


PDB = (
    "SEQRES   1 A    2  GLY ALA\nMODEL        1\n"
    + record("N", tail="  1.00  0.00           N")
    + record("CA", at=(1.5, 0, 0), alternate="A")
    + record("N", "ALA", 2, (2, 1, 0), code="B")
    + record("O", "HOH", 3, (9, 9, 9), kind="HETATM")
    + "TER\nENDMDL\nEND\n"
)

MMCIF = """data_x
loop_
_atom_site.id _atom_site.type_symbol _atom_site.label_atom_id _atom_site.label_alt_id
_atom_site.label_comp_id _atom_site.label_asym_id _atom_site.label_seq_id
_atom_site.Cartn_x _atom_site.Cartn_y _atom_site.Cartn_z
_atom_site.auth_seq_id _atom_site.pdbx_PDB_model_num
1 N N . GLY A 1 0 0 0 1 1
2 C "C1'" A DA B 2 1.5 0 0 2 1
"""

COMPONENT = """data_EDO
_chem_comp.type NON-POLYMER
loop_
_chem_comp_atom.comp_id
_chem_comp_atom.atom_id
_chem_comp_atom.type_symbol
_chem_comp_atom.pdbx_model_Cartn_x_ideal
_chem_comp_atom.pdbx_model_Cartn_y_ideal
_chem_comp_atom.pdbx_model_Cartn_z_ideal
EDO C1 C 0.760 0 0
EDO C2 C -0.760 0 0
EDO O1 O 1.237 1.348 0
EDO O2 O -1.237 -1.348 0
EDO H11 H 1.124 -0.514 0.890
EDO H12 H 1.124 -0.514 -0.890
EDO H21 H -1.124 0.514 0.890
EDO H22 H -1.124 0.514 -0.890
EDO HO1 H 2.204 1.348 0
EDO HO2 H -2.204 -1.348 0
loop_
_chem_comp_bond.atom_id_1
_chem_comp_bond.atom_id_2
_chem_comp_bond.value_order
C1 C2 SING
""" + "".join(
    f"{a}{k} {b} SING\n"
    for k in (1, 2)
    for a, b in (("C", f"O{k}"), ("C", f"H{k}1"), ("C", f"H{k}2"), ("O", f"HO{k}"))
)
_AXES = "".join(f"(resid 500 and name {name})" for name in ("OO", "Z", "X", "Y"))
CHEMISTRY = (
    "assign (resid 3 and name SG) (segid B and resid 1 and name ZN+2) 2.3 0.1 0.1\n"
    "assign (resid 1 and name N) (resid 7 and name C) 1.3 0.1 0.1\n"
    "group selection=(resid 5 and name C*) weight=20 end\n"
    + "".join(f"assign {_AXES}(atom A {k} N)(atom A {k} HN) {k}.5 0.2\n" for k in range(2, 8))
    + "6 CYSZ ZN 7 HIS NE2 2.2\n1 8.0 0.3 90\n2 LEU CA 2 LEU HA -3.5 0.5 1.0 1\n"
)
LINKED = (
    "LINK         N   GLY A   1                 C   LEU A   2     1555   1555  1.33\n"
    "SSBOND   1 CYS A    3    CYS A    4\n"
    + "".join(
        f"ATOM  {k:5}  CA  {name} A{k:4}       0.000   0.000   0.000\n"
        for k, name in enumerate(("GLY", "LEU", "CYS", "CYS"), 1)
    )
    + "HETATM    5 ZN    ZN A   9       0.000   0.000   0.000\nCONECT    5    2\n"
)
TABLE = """# distances
i,j,lower,upper,weight,floor,name_i,residue_number_i,name_j,residue_number_j
5,6,1.4,1.5,1,6,N,1,CA,1
6,9,1.5,,0.5,6,CA,1,"C 1",2
"""

STUDY = """structures = [{ path = "protein.pdb", chains = "A", model = 1 }]
repeats = 2
[grid]
cutoff = [6.0, 7]
method = ["auto", { name = "position", stretch = 2 }]
"""


def _npy():
    np.save(content := io.BytesIO(), 1 - np.eye(2))
    return content.getvalue()


def _restraints(path):
    return mg.read_restraints(path, path.with_name("protein.seq"), skip_unmatched=True).counts()


def _chemistry(path):
    """Whatever is read can be written."""
    restraints = mg.read_restraints(path, path.with_name("protein.seq"), skip_unmatched=True)
    mg.write_restraints(restraints, path.with_name("out.nef"))


def _component(path):
    files = (path.with_name(name) for name in ("ligand.upl", "ligand.seq"))
    return mg.read_restraints(*files, skip_unmatched=True, components=path)


def _sequence(path):
    return mg.read_restraints(path.with_name("angles.aco"), path, skip_unmatched=True)


def _structure(path):
    """Whatever is read can be written or is refused."""
    for suffix in ("pdb", "cif"):
        mg.write_structure(mg.read_structure(path, hetero=True), path.with_name(f"out.{suffix}"))


def _table(path):
    mg.write_bounds(bounds := mg.read_bounds(path), path.with_name("out.csv"))
    assert mg.read_bounds(path.with_name("out.csv")) == bounds


# By file name: the content, and its reader, which finds the files of `BESIDE` in the same folder.
SAMPLES = {
    "a.pdb": (PDB.encode(), _structure),
    "a.cif": (MMCIF.encode(), _structure),
    "a.csv": (TABLE.encode(), _table),
    "a.nmr": (b"1 2 1.45 1.47 N CA GLY GLY\n2 3 1,5 1.6D0 CA N GLY ALA\n", _table),
    "matrix.csv": (b";A;B;C\nA;0;3,5;\nB;3,5;0;5\nC;NA;5;0\n", _table),
    "triangle.txt": (b"3\nA\nB 3.5\nC 4 5\n", read_distance_matrix),
    "a.npy": (_npy(), read_distance_matrix),
    "a.nef": (NEF.encode(), lambda path: mg.read_restraints(path, skip_unmatched=True).counts()),
    "a.str": (STAR.encode(), lambda path: mg.read_restraints(path, skip_unmatched=True).counts()),
    "a.tbl": (XPLOR.encode(), _restraints),
    "a.upl": (CYANA["a.upl"].encode(), _restraints),
    "a.aco": (CYANA["a.aco"].encode(), _restraints),
    "a.tab": (TALOS.encode(), _restraints),
    "a.mr": (DEPOSITION.encode(), _restraints),
    "a.seq": (b"GLY 1\ncPRO 2\nCYSS 3\nPL LL LP\nHIS+ 101\n", _sequence),
    "a.fasta": (b">one\nGLCV\nFCH*\n>two\nmk\n", _sequence),
    "chemistry.mr": (CHEMISTRY.encode(), _chemistry),
    "component.cif": (COMPONENT.encode(), _component),
    "linked.pdb": (LINKED.encode(), _sequence),
    "a.toml": (STUDY.encode(), mg.read_study),
}
BESIDE = {
    "protein.seq": SEQUENCE,
    "protein.pdb": PDB,
    "angles.aco": CYANA["a.aco"],
    "ligand.seq": "GLY LEU EDO",
    "ligand.upl": "2 LEU HA 3 EDO O1 4.0",
}
