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

# A scenario runs on the first kernel that has all that it uses. More of them would each run a
# little faster, but each has to be compiled once.
KERNELS = {
    "plain": set(),
    "station": {"BATCHES", "GROUPS", "PATIENCE", "BREAKDOWNS", "UNEQUAL"},
    "two_buffer": {"CLASSES", "PAIRS"},
    "token_line": {"NETWORK", "TOKENS"},
}
