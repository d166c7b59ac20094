"""The largest inputs that are taken. Each is far above real use; docs/limits.md lists them."""

from pta_surrogate.errors import FileError

BINS = 100
ROWS = 10_000_000
COLUMNS = 20_000
VALUES = 100_000_000
"""Rows times the columns that are read; or all the numbers in one of our own files."""
RUNS = 1000
LINE_BYTES = 2**20
SIDE_FILE_BYTES = 2**26
"""Of pars.txt, priors.txt, runtime_info.txt and the like."""
UNPACKED_BYTES = 2**35
UNPACKED_IN_MEMORY = 2**30
"""Of a compressed file whose format cannot be read as a stream."""
PACKING_RATIO, PACKING_GRACE = 300, 2**26
"""Past that many bytes, a file may unpack to this many times its size. Chains reach about 50."""
MODELS = 500
MODEL_TEXT = 1000
MODEL_NESTING = 20
MODEL_TERMS = 30
PARAMETERS = 250
REALISATIONS = 100_000


def check_table(source: object, rows: int = 0, columns: int = 0, read: int = 1) -> None:
    """``read`` of its ``columns`` are to be held in memory."""
    if columns > COLUMNS:
        raise FileError(
            f"{source} has {columns:,} columns, over the limit of {COLUMNS:,}. If each row is a "
            "parameter, transpose it; else keep only the columns that are needed."
        )
    if rows > (most := min(ROWS, VALUES // max(read, 1))):
        raise FileError(f"{source} has over {most:,} rows, the limit. Thin it first.")


def check_unpacked(source: object, size: int, limit: int = UNPACKED_IN_MEMORY) -> None:
    if size > limit:
        raise FileError(
            f"{source} unpacks to over {limit / 2**20:,.0f} MB, the limit for it. If it is what "
            "you think it is, unpack or thin it first."
        )
