"""Sizes past which input is refused, before any memory is taken."""

MAX_PHASES = 1_000
MAX_ERLANG_STAGES = 10_000
MAX_TIME_PARTS = 100  # of a sum or a mixture
MAX_SERVERS = 100_000
MAX_LINE_STAGES = 1_000
MAX_CUSTOMERS = 1_000_000  # a capacity, a waiting room, tokens, a batch, a group, an initial count
MAX_BATCH_MEAN = 10_000
MAX_ASKED_POINTS = 1_000
MAX_SWEEP_POINTS = 10_000
MAX_SCENARIO_BYTES = 50_000_000
MAX_LOG_BYTES = 500_000_000
MAX_LOG_ROWS = 10_000_000
# Within these, the third moment of a time and the product of two rates stay far from overflow.
SMALLEST_POSITIVE = 1e-50
LARGEST_NUMBER = 1e50
MAX_STATIONS = 2_000
MAX_CLASSES = 200  # at one station
MAX_POOLS = 200
MAX_VISITS = 5_000  # pairs of a station and a class that comes to it
MAX_INTERVALS = 20_000
