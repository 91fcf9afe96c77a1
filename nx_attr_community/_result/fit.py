class AttributedSBMFit:
    @property
    def labels(self):
        return dict(zip(self.nodes, self.belief_matrix.argmax(1).tolist()))

    @property
    def beliefs(self):
        return dict(zip(self.nodes, map(tuple, self.belief_matrix.tolist())))

    @property
    def communities(self):
        out = [set() for _ in range(self.k)]
        for n, l in self.labels.items():
            out[l].add(n)
        return sorted(filter(None, out), key=len, reverse=True)
