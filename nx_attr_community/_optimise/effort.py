"""How much work the search spends. These trade time against noise, and favour no answer."""

# Numbers of blocks, or of starts.
HANDFUL = 4  # what a first guess has
FEW = 20  # up to which dense messages are about as quick as sparse ones
MANY = 256  # beyond which not every two are compared
MAX_K = 512  # the widest kernel

# Numbers of sweeps.
SETTLE = 3  # after a split or a merge
LAP = 5  # after which two starts can be compared
LONG_LAP = 15  # after which a run has all but reached its optimum
PATIENCE = 100  # after which one that still moves is circling

TRIES = 3  # rounds of something that is only tried
MAX_ROUNDS = 30  # of something that is run until it stops
SMOOTHING = 4  # steps of averaging over neighbours
PARTNERS = 6  # of a block, for which a merge is priced: the neighbours of a region on a map

SAMPLE = 3000  # nodes or edges, for a standard error that is `NEGLIGIBLE`
FINE_SAMPLE = 100_000  # and to see a correlation of 0.01
LARGE = 500_000  # edge ends, from which a graph has fewer and clearer optima, and each costs more
CHUNK = 1 << 18  # numbers that are worked on at a time
