"""The arguments and options that several commands share, as annotated types for Typer."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

# The library's defaults, in Å. They are repeated here because importing them would slow --help.
DEFAULT_CUTOFF = 6.0
DEFAULT_TOLERANCE = 0.01

# The headings under which --help groups the options.
_READ = "Choosing atoms"
_MEASURE = "Measuring"
_NMR = "Reading restraints"
_SOLVE = "Solving"

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
StructureIn = Annotated[Path, Argument(help="A PDB or mmCIF file, gzipped or not.")]
TableIn = Annotated[Path, Argument(help="A table of distances or bounds, or a matrix.")]
Dim = Annotated[int, Option(min=1, help="The number of dimensions.")]
Tolerance = Annotated[float, Option(help="The largest violation that passes, in Å.")]
StructureOut = Annotated[
    Path | None, Option("--output", "-o", help="Write the result as .pdb, .cif or .xyz.")
]
Report = Annotated[Path | None, Option(help="Write a page of plots as well, such as report.html.")]
Validation = Annotated[
    Path | None, Option(help="Write the table of NMR statistics, such as validation.csv.")
]
EstimateError = Annotated[
    bool,
    Option(
        "--estimate-error",
        help="Say how far off to expect each atom, and write that as its B-factor.",
    ),
]
Reference = Annotated[Path | None, Option(help="A structure to compare the result with.")]

Model = Annotated[int, Option(help="Which model, counted from 1.", rich_help_panel=_READ)]
Chains = Annotated[str | None, Option(help="Only these, such as A,B.", rich_help_panel=_READ)]
Hydrogens = Annotated[bool, Option(help="Keep hydrogens.", rich_help_panel=_READ)]
Hetero = Annotated[bool, Option(help="Keep ligands, ions and water.", rich_help_panel=_READ)]

Cutoff = Annotated[float, Option(help="The longest distance, in Å.", rich_help_panel=_MEASURE)]
# This is --tolerance in the commands that measure. In the others, that flag is `Tolerance`.
Widening = Annotated[
    float, Option(help="Widen each distance by ± this, in Å.", rich_help_panel=_MEASURE)
]
Keep = Annotated[float, Option(help="The share of pairs to keep.", rich_help_panel=_MEASURE)]
Noise = Annotated[
    float, Option(help="The mean relative error of each bound.", rich_help_panel=_MEASURE)
]
Floor = Annotated[
    bool, Option(help="Record that other pairs lie beyond the cutoff.", rich_help_panel=_MEASURE)
]

Sequence = Annotated[
    Path | None, Option(help="A FASTA, .seq or structure file.", rich_help_panel=_NMR)
]
FirstResidue = Annotated[
    int | None, Option(help="The number of its first residue.", rich_help_panel=_NMR)
]
SkipUnmatched = Annotated[
    bool,
    Option("--skip-unmatched", help="Go on if restraints match no atom.", rich_help_panel=_NMR),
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

Method = Annotated[
    str,
    Option(
        help="auto, position, strain, gradient-projection or alternation.", rich_help_panel=_SOLVE
    ),
]
Robust = Annotated[
    bool, Option("--robust", help="Expect some distances to be wrong.", rich_help_panel=_SOLVE)
]
Models = Annotated[
    int,
    Option(min=1, help="Write an ensemble, with its spread as B-factors.", rich_help_panel=_SOLVE),
]
TimeLimit = Annotated[
    float | None, Option(help="Stop solving after so many seconds.", rich_help_panel=_SOLVE)
]
Threads = Annotated[
    int | None, Option(help="How many; by default one for each core.", rich_help_panel=_SOLVE)
]
Workers = Annotated[
    int | None,
    Option(min=1, help="Use so many processes, up to one for each core.", rich_help_panel=_SOLVE),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.", rich_help_panel=_SOLVE),
]
