"""What a kernel can be compiled with. The code that a false name guards is left out of it."""

BATCHES = True  # and initial customers
GROUPS = True
PATIENCE = True
BREAKDOWNS = True
UNEQUAL = True  # servers that are told apart: listed, weighted, or with jockeying
CLASSES = True
PAIRS = True  # the rules of two buffers
NETWORK = True
TOKENS = True
ROUTES = True  # choices of the next station, junctions and blocking
PRIORITIES = True  # and orders of service other than first come, first served
SPEEDS = True  # and sharing, and unlimited servers
JOINING = True  # balking, and populations
CLOCK = True
POOLS = True
SETUPS = True  # and wrap-ups
WEAR = True  # breakdowns whose time up runs only during service
RETRIES = True  # and overflow
DISPATCH = True  # round robin, and choices among a sample
SHORTEST = True
ALWAYS = True  # sources that are never starved
TIMED = True  # services and batches by interval, and services under way at time 0
RECORDS = True
SPLITTING = True

FEATURES = frozenset(name for name in dir() if name.isupper())

_STATION = {"BATCHES", "GROUPS", "PATIENCE", "BREAKDOWNS", "UNEQUAL"}
# Priorities and routes use the details of a customer that `RECORDS` keeps.
_PRIORITIES = {"BATCHES", "PATIENCE", "CLASSES", "PRIORITIES", "RECORDS"}
_GENERAL = _STATION | _PRIORITIES | {"SPEEDS", "JOINING", "NETWORK", "ROUTES", "CLOCK"}
_FURTHER = {"POOLS", "SETUPS", "WEAR", "RETRIES", "DISPATCH", "SHORTEST", "ALWAYS", "TIMED"}
# A scenario runs on the first kernel that has all that it uses. More of them would each run a
# little faster, but each has to be compiled once.
KERNELS = {
    "plain": set(),
    "station": _STATION,
    "two_buffer": {"CLASSES", "PAIRS"},
    "token_line": {"NETWORK", "TOKENS"},
    "day": _STATION | {"CLOCK"},
    "classes": _PRIORITIES,
    "network": _PRIORITIES | {"NETWORK", "ROUTES"},
    "general": _GENERAL,
    "general with further rules": _GENERAL | _FURTHER,
    "two_buffer with records": {"CLASSES", "PAIRS", "RECORDS"},
    "token_line with records": {"NETWORK", "TOKENS", "RECORDS"},
    "station with splitting": _STATION | {"SPLITTING"},
    "two_buffer with splitting": {"CLASSES", "PAIRS", "SPLITTING"},
    "token_line with splitting": {"NETWORK", "TOKENS", "SPLITTING"},
    "general with splitting": _GENERAL | {"SPLITTING"},
}
