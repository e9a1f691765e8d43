"""How large an input may be. The largest PGLib case has 78,484 buses in a 27 MB file."""

MAX_FILE_BYTES = 200 * 2**20
MAX_BUSES = 500_000
MAX_CELLS = 40_000_000
MAX_COMPUTED_CELLS = 400_000_000
MAX_TOKENS = 3_000_000
MAX_NESTING = 40
MAX_MAT_SECONDS = 30
MAX_STEPS = 100_000
MAX_PERIODS, MAX_BUS_PERIODS = 8_784, 500_000  # the hours of a leap year, and the buses times the periods
MAX_TABLE_PERIODS = 4 * MAX_PERIODS  # in a table from which some are chosen: the quarter hours of a year
