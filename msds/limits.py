"""Limits on input, set well above real use, so that a wrong or hostile file is refused quickly."""

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_CHANNELS = 65_536
MAX_CELLS = 4_000_000
MAX_CELL_CHANNELS = 4 * 10**9
MAX_NESTING = 3
MAX_PACKING_RATIO = 500
MAX_FILES = 100_000
MAX_LINE_BYTES = 4 * 2**20
MAX_LOG_VALUES = 2**31  # records × channels in one log
MAX_COUNT = 2**40  # in one channel of one record
NATIVE_PARSER_SECONDS = 30  # and as much again for every 10 MB
