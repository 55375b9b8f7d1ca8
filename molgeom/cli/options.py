"""The arguments and options that several commands share, as annotated types for Typer."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

# The library's defaults. They are repeated here because importing them would slow --help.
DEFAULT_CUTOFF = 6.0  # Å
DEFAULT_TOLERANCE = 0.01  # Å

# The headings under which --help groups the options.
_ATOMS = "Choosing atoms"
_MEASURE = "Measuring"
_NMR = "Reading restraints"
_SOLVE = "Solving"

Json = Annotated[bool, Option("--json", help="Print the summary as one JSON object.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
StructureIn = Annotated[Path, Argument(help="A PDB or mmCIF file, gzipped or not.")]
TableIn = Annotated[Path, Argument(help="A table of distances or bounds, or a matrix.")]
Dim = Annotated[int, Option(min=1, help="The number of dimensions.")]
Tolerance = Annotated[float, Option(help="The largest violation that counts as solved, in Å.")]
StructureOut = Annotated[
    Path | None, Option("--output", "-o", help="Write the result as .pdb, .cif or .xyz.")
]
Report = Annotated[Path | None, Option(help="Write an HTML page of plots, such as report.html.")]
Validation = Annotated[
    Path | None, Option(help="Write the table of NMR statistics, such as validation.csv.")
]
EstimateError = Annotated[
    bool,
    Option(
        "--estimate-error",
        help="Estimate each atom's distance from its true position, and write it as the B-factor.",
    ),
]
Reference = Annotated[
    Path | None, Option(help="A structure to compare the result with. The solver never sees it.")
]

Model = Annotated[
    int, Option(help="Which model of the file to read, counted from 1.", rich_help_panel=_ATOMS)
]
JoinModels = Annotated[
    bool,
    Option(
        "--join-models",
        help="Read all models as one structure, as for a biological assembly.",
        rich_help_panel=_ATOMS,
    ),
]
Chains = Annotated[
    str | None, Option(help="Read only these chains, such as A,B.", rich_help_panel=_ATOMS)
]
Hydrogens = Annotated[bool, Option(help="Keep hydrogens.", rich_help_panel=_ATOMS)]
Hetero = Annotated[bool, Option(help="Keep ligands, ions and water.", rich_help_panel=_ATOMS)]
Water = Annotated[bool, Option(help="With --hetero, keep the water too.", rich_help_panel=_ATOMS)]

Cutoff = Annotated[
    float, Option(help="The longest distance to measure, in Å.", rich_help_panel=_MEASURE)
]
# This is --tolerance in the commands that measure. In the others, that flag is `Tolerance`.
Widening = Annotated[
    float, Option(help="Widen each distance by ± this, in Å.", rich_help_panel=_MEASURE)
]
Keep = Annotated[
    float, Option(help="The share of the pairs to keep, up to 1.", rich_help_panel=_MEASURE)
]
Noise = Annotated[
    float,
    Option(
        help="Make each distance an interval, whose ends are off by this share on average.",
        rich_help_panel=_MEASURE,
    ),
]
Floor = Annotated[
    bool,
    Option(
        help="If all pairs are kept, record that the others lie beyond the cutoff.",
        rich_help_panel=_MEASURE,
    ),
]

Sequence = Annotated[
    Path | None,
    Option(help="The sequence, as a FASTA, .seq, PDB or mmCIF file.", rich_help_panel=_NMR),
]
RowAtoms = Annotated[
    str | None,
    Option(help="What the rows of a map are, CA or CB; by default detected.", rich_help_panel=_NMR),
]
FirstResidue = Annotated[
    int | None,
    Option(
        help="The number of the sequence's first residue; by default it is detected.",
        rich_help_panel=_NMR,
    ),
]
SkipUnmatched = Annotated[
    bool,
    Option(
        "--skip-unmatched",
        help="Skip restraints that cannot be read or match no atom, and list them.",
        rich_help_panel=_NMR,
    ),
]
Dialect = Annotated[
    str | None,
    Option(
        help="Atom names: iupac, xplor, cns or dyana; by default detected.", rich_help_panel=_NMR
    ),
]
Components = Annotated[
    list[Path] | None,
    Option(
        help="A Chemical Component Dictionary file for other residues; may be repeated.",
        rich_help_panel=_NMR,
    ),
]
Symmetric = Annotated[
    str | None,
    Option(help="The two chains of a symmetric homodimer, as A,B.", rich_help_panel=_NMR),
]
Rdcs = Annotated[bool, Option(help="Use the dipolar couplings.", rich_help_panel=_NMR)]

Fixed = Annotated[
    Path | None, Option(help="A structure whose atoms keep their places.", rich_help_panel=_SOLVE)
]
Rigid = Annotated[
    list[Path] | None,
    Option(help="A structure that moves as a whole; may be repeated.", rich_help_panel=_SOLVE),
]
Method = Annotated[
    str,
    Option(
        help="auto, position, strain, gradient-projection or alternation.", rich_help_panel=_SOLVE
    ),
]
Robust = Annotated[
    bool,
    Option(
        "--robust",
        help="Leave out and list the distances that disagree with the rest.",
        rich_help_panel=_SOLVE,
    ),
]
Chemistry = Annotated[
    bool,
    Option(help="Let the atoms' names add bonds, angles and contacts.", rich_help_panel=_SOLVE),
]
Models = Annotated[
    int,
    Option(
        min=1,
        help="How many models to compute. Several get their spread as B-factors.",
        rich_help_panel=_SOLVE,
    ),
]
TimeLimit = Annotated[
    float | None,
    Option(
        help="Stop after this many seconds, and keep the best result so far.",
        rich_help_panel=_SOLVE,
    ),
]
Threads = Annotated[
    int | None,
    Option(help="How many threads to use; by default one for each core.", rich_help_panel=_SOLVE),
]
Workers = Annotated[
    int | None,
    Option(
        min=1, help="How many processes to use, up to one for each core.", rich_help_panel=_SOLVE
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.", rich_help_panel=_SOLVE),
]
