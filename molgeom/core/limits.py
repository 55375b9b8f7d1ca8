"""The sizes beyond which input is refused. Each is well above real use."""

MOST_ATOMS = 100_000_000
MOST_PAIRS = 500_000_000
LARGEST_ID = 10**9
MOST_FILE_BYTES = 16 * 2**30
MOST_UNPACKED_BYTES = 16 * 2**30
MOST_STUDY_BYTES = 2**20
MOST_NESTING = 50
MOST_TRIALS = 1_000_000
