"""How much a server may send. Each limit is far above real use, and low enough for a small gateway to refuse."""

from datetime import timedelta

MAX_REPLY_BYTES = 8 * 2**20  # after decompression
MAX_DEPTH = 64  # of XML elements, or of JSON arrays and objects
MAX_REPLY_ELEMENTS = 400_000  # of XML: the largest event that is allowed fits twice
MAX_XML_ELEMENTS = 2_500_000  # in a file: ten years of 15-minute Green Button readings fit
MAX_EVENTS = 1_000  # in one message, or in all the pages of one listing
MAX_INTERVALS = 20_000  # in one event: a year of hourly prices and levels fits
MAX_PAGES = 100  # of one listing
MAX_REDIRECTS = 3
REQUEST_TIMEOUT = timedelta(seconds=30)  # from connecting to the last byte, unless the source sets `timeout`


def say_size(size_bytes: int) -> str:
    return f"{size_bytes / 2**20:g} MiB" if size_bytes >= 2**20 else f"{size_bytes:,} bytes"
