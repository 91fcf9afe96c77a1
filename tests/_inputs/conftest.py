from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse


class Tensor:
    """As much of ``torch.Tensor`` as matters: it hashes by identity, its items are tensors, and
    it refuses NumPy while it needs a gradient, is on a GPU, is sparse or is a bfloat16.
    """

    def __init__(self, values, dtype=None, layout="torch.strided", grad=False, device="cpu"):
        self._values = np.asarray(values)
        self.dtype = dtype or f"torch.{self._values.dtype}"
        self.layout, self.requires_grad, self.device = layout, grad, device
        self.shape, self.ndim = self._values.shape, self._values.ndim

    def _with(self, values=None, **changes):
        state = {"dtype": self.dtype, "layout": self.layout, "device": self.device}
        state |= {"grad": self.requires_grad, **changes}
        return Tensor(self._values if values is None else values, **state)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        if (self.device, self.layout) != ("cpu", "torch.strided") or "bfloat" in self.dtype:
            raise TypeError("can't convert this tensor to numpy")
        return self._values

    def __getitem__(self, i):
        return self._with(self._values[i])

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return map(self._with, self._values)

    def detach(self):
        return self._with(grad=False)

    def cpu(self):
        return self._with(device="cpu")

    def float(self):
        return self._with(self._values.astype(np.float32), dtype="torch.float32")

    def to_dense(self):
        return self._with(layout="torch.strided")

    def to_sparse_coo(self):
        return self._with(layout="torch.sparse_coo")

    def coalesce(self):
        assert self.layout == "torch.sparse_coo"
        places = np.nonzero(self._values)
        return SimpleNamespace(
            indices=lambda: Tensor(places),
            values=lambda: self.to_dense()[places],
            to_dense=self.to_dense,
            shape=self.shape,
        )


@pytest.fixture(scope="session")
def tensor():
    return Tensor


@pytest.fixture(scope="session")
def digest():
    """All that columns hold, in a form that compares."""

    def show(value):
        if sparse.issparse(value):
            value = value.toarray()
        if isinstance(value, np.ndarray):
            return np.where(np.isnan(value), None, np.round(value.astype(float), 9)).tolist()
        return value

    return lambda columns: [
        {k: show(v) for k, v in vars(c).items() if k != "of_records"} for c in columns
    ]
