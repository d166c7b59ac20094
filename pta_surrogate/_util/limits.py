"""The largest inputs that are taken. Each is far above real use; docs/files.md lists them.

They turn a damaged or mistaken input into a clear error, before it can exhaust memory or time.
"""

from pta_surrogate.errors import FileError

# Chains
MAX_BINS = 100
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_VALUES = 100_000_000
"""The limit on rows times the columns that are read, or on the numbers in one of our own files."""
MAX_RUNS = 1000
"""The limit on the runs that are pooled into one chain."""

# Files
MAX_LINE_BYTES = 2**20
MAX_SIDE_FILE_BYTES = 2**26
"""The limit on pars.txt, priors.txt, runtime_info.txt and the like."""
MAX_UNPACKED_BYTES = 2**35
"""The limit on a compressed file that is read as a stream."""
MAX_UNPACKED_BYTES_IN_MEMORY = 2**30
"""The limit on a compressed file whose format cannot be read as a stream."""
MAX_COMPRESSION_RATIO = 300
"""A file may unpack to this many times its size. Chains reach about 50."""
BYTES_ALLOWED_AT_ANY_RATIO = 2**26
"""The ratio is not applied until a file has unpacked to this size."""

# Models
MAX_MODELS = 500
"""The limit on the models in one comparison."""
MAX_MODEL_TEXT_LENGTH = 1000
MAX_MODEL_NESTING = 20
"""The limit on the depth of brackets in model text."""
MAX_MODEL_TERMS = 30
MAX_PARAMETERS = 250
"""The limit on one model's free parameters."""

# Simulation studies
MAX_REALISATIONS = 100_000


def check_table(source: object, rows: int = 0, columns: int = 0, read: int = 1) -> None:
    """Raise a ``FileError`` if a table is too wide or too long. Call it before reading the table.

    Args:
        source: what the message calls the table, such as its path.
        rows: its number of rows, if that is known.
        columns: its number of columns, if that is known.
        read: how many of its columns are to be held in memory.
    """
    if columns > MAX_COLUMNS:
        raise FileError(
            f"{source} has {columns:,} columns, over the limit of {MAX_COLUMNS:,}. If each row is "
            "a parameter, transpose it; else keep only the columns that are needed."
        )
    max_rows = min(MAX_ROWS, MAX_VALUES // max(read, 1))
    if rows > max_rows:
        raise FileError(f"{source} has over {max_rows:,} rows, the limit. Thin it first.")


def check_unpacked(source: object, size: int, limit: int = MAX_UNPACKED_BYTES_IN_MEMORY) -> None:
    """Raise a ``FileError`` if a compressed file unpacks to too much.

    Args:
        source: what the message calls the file, such as its path.
        size: the bytes that it unpacks to, or has unpacked to so far.
        limit: the most bytes that are allowed.
    """
    if size > limit:
        raise FileError(
            f"{source} unpacks to over {limit / 2**20:,.0f} MB, the limit for it. If it is what "
            "you think it is, unpack or thin it first."
        )
