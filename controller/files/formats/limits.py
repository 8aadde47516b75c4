"""How large a file may be. Ten years of 15-minute readings fit in every format but a web page."""

MAX_FILE_BYTES = 128 * 2**20  # on disk, and again for all that it unpacks to
MAX_PACKING = 3  # archives within archives
MAX_PARTS = 5_000  # files in an archive: ten years of daily files fit
MAX_ROWS = 1_100_000  # in one table: a full Excel sheet fits
MAX_CELLS = 12_000_000  # in one table
MAX_LINE_CHARS = 100_000
MAX_PAGE_BYTES = 32 * 2**20  # a web page: a year of 15-minute readings fits, with its styling
MAX_PAGE_TAGS = 1_000_000
MAX_SERIES = 100  # in a Green Button file
