"""The sizes beyond which input is refused. Each is well above real use."""

MOST_FILE_BYTES = 16 * 2**30  # packed or unpacked
MOST_PACKING = 200  # unpacked size over packed; structures and tables stay under 20
MOST_STUDY_BYTES = 2**20
MOST_ATOMS = 100_000_000
MOST_PAIRS = 1_000_000_000
LARGEST_ID = 10**9
LONGEST_LABEL = 1000  # letters; an array gives every label the room of the longest
MOST_RESIDUES = 20_000  # of a sequence for restraints
MOST_NESTING = 50
MOST_TRIALS = 1_000_000
MOST_MODELS = 100_000
