import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from nx_attr_community._runtime.parcels import RESIDENT, pack, unpack


@settings(derandomize=True, deadline=None)
@given(st.data(), st.sampled_from(["f4", "f8", "i4", "u1", "?"]), st.booleans())
def test_arrays_keep_their_values_and_strides_and_are_writable(data, dtype, writable):
    whole = data.draw(hnp.arrays(dtype, hnp.array_shapes(max_side=6)))
    view = whole[tuple(data.draw(st.slices(size)) for size in whole.shape)]
    view = view.transpose(data.draw(st.permutations(range(view.ndim))))
    view.flags.writeable = writable
    copy = unpack(np.frombuffer(pack(view), np.uint8))
    assert (copy.dtype, copy.shape, copy.tobytes()) == (view.dtype, view.shape, view.tobytes())
    if view.size:
        assert copy.strides == view.strides
        assert copy.flags.writeable
        assert copy.flags.aligned


def test_a_scalar_array_and_a_broadcast_one():
    for array in (np.array(2.5), np.broadcast_to(np.arange(3.0), (4, 3))):
        copy = unpack(pack(array))
        assert (copy.tolist(), copy.strides) == (array.tolist(), array.strides)


def test_resident_objects_are_named_and_not_copied():
    RESIDENT["large"] = large = np.zeros(100_000)
    parcel = pack([large, 1], {id(large): "large"})
    assert len(parcel) < 100
    assert unpack(parcel)[0] is large
