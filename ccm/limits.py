"""Sizes past which input is refused. `docs/language.md` lists them for users."""

INT = 2**62 - 1  # the sum of two still fits a machine word, so overflow is seen before it wraps
NESTING = 80
EXPANDED_NODES = 20_000
PATTERNS = 12
PROGRAM_BYTES = 4 * 2**20
FILE_BYTES = 2**30
ATOMS = 10_000_000
LINKS = 50_000_000
INSTANCES = 20_000_000
CANDIDATES = 400_000_000
DEPENDENCIES = 100_000_000
LABELS = 50_000_000
WORKERS = 256
