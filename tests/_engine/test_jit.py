import gc

import pytest
from numba.core.errors import TypingError

from nx_attr_community._engine import jit


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_if_it_fails(collecting):
    @jit.kernel
    def successor(x):
        return x + 1

    (gc.enable if collecting else gc.disable)()
    try:
        assert successor(1) == 2
        assert gc.isenabled() == collecting
        with pytest.raises(TypingError):
            successor("one")
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
