"""The conventions by which the whole search judges evidence."""

# A model that is less expected must lead by this many nats: twice what Kass and Raftery call
# very strong evidence, since the scores are approximate.
DECISIVE = 10.0
SURE = 3.0  # standard errors, for a test that every graph is put to
STRICT_LEVEL = 0.001  # about the same, as a p-value
LEVEL = 0.05  # of a whole family of tests
# Effect sizes: of a correlation, a share of the nodes, a probability, or nats a node.
SMALL, NEGLIGIBLE = 0.1, 0.02


def noise_level(k: int) -> float:
    """About the most that ``k`` blocks gain, in nats, by fitting noise with shrunk parameters."""
    return k + 1.0
