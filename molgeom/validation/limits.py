"""The sizes beyond which input is refused. Each is well above real use."""

MOST_FILE_BYTES = 16 * 2**30  # This holds for a compressed file and for what it unpacks to.
# The unpacked size over the compressed size. Structures and tables stay under 20.
MOST_COMPRESSION = 200
MOST_STUDY_BYTES = 2**20
MOST_ATOMS = 100_000_000
MOST_PAIRS = 1_000_000_000
LARGEST_ID = 10**9  # The magnitude of an atom id or a residue number in a table.
# In characters. A NumPy array gives every label as much room as the longest takes.
LONGEST_LABEL = 1000
MOST_RESIDUES = 20_000  # The length of a sequence that restraints refer to.
MOST_NESTING = 50  # The depth of an XPLOR selection or a TOML key, which are parsed recursively.
MOST_TRIALS = 1_000_000
MOST_MODELS = 100_000
