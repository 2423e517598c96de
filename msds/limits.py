"""Limits on input, set well above real use, so that a wrong or hostile file is refused quickly."""

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_CHANNELS = 65_536
MAX_CELLS = 4_000_000
MAX_CELL_CHANNELS = 4 * 10**9
MAX_NESTING = 3
