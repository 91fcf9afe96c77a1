"""How much work the search spends. These trade time against noise, and favour no answer."""

DENSE_K = 20  # blocks up to which dense messages are about as quick as sparse ones
MAX_K = 512  # blocks in the widest dense kernel
LARGE_GRAPH = 500_000  # ends of edges, from which optima are fewer, clearer and dearer

# Numbers of sweeps.
SETTLE = 3  # after a split or a merge
LAP = 5  # after which two starts can be compared
LONG_LAP = 15  # after which a run has all but reached its optimum
