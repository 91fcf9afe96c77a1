"""The conventions by which evidence is judged."""

# A model that is less expected must lead by this many nats: twice what Kass and Raftery call
# very strong evidence, since the scores are approximate.
DECISIVE = 10.0
SURE = 3.0  # standard errors, for a test that every graph is put to
# A squared distance in deviations. Two slices of an even slope are 12 apart, and the halves of a
# bell 7, so it takes a step or a gap to exceed four deviations.
SLICED = 16.0


def noise_level(k: int) -> float:
    """About the most that ``k`` blocks gain, in nats, by fitting noise with shrunk parameters."""
    return k + 1.0
