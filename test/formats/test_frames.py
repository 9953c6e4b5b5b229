from array import array

import numpy as np
import pytest
from sites import reference_room

from nf_localization.formats.frames import FrameAssembler
from nf_localization.model import InputError

SIGNED = FrameAssembler(reference_room())
IQ = FrameAssembler(reference_room(amplitudes="iq"))


def test_no_ids_means_site_order_and_the_frame_is_a_copy():
    message = array("d", range(12))
    frame = SIGNED.assemble([], message, array("d"))
    message[0] = 99
    np.testing.assert_array_equal(frame, np.arange(12))


def test_ids_come_in_any_order_and_the_rest_is_missing():
    frame = IQ.assemble(["a3", "a1", "a2"], [1, 2, 3], [4, 5, np.nan])
    assert frame[[0, 2]].tolist() == [2 + 5j, 1 + 4j]
    assert np.isnan(frame).sum() == 10


@pytest.mark.parametrize(
    ("assembler", "fields", "message"),
    [
        (SIGNED, ([], [1.0] * 11, []), "11 amplitudes for 12 anchors"),
        (SIGNED, (["a1"], [1, 2], []), "2 amplitudes for 1 anchor_ids"),
        (SIGNED, (["a1", "b"], [1, 2], []), "unknown anchor id: 'b'"),
        (SIGNED, (["a1", "a2", "a2"], [1, 2, 3], []), "repeated anchor id: 'a2'"),
        (SIGNED, (["a1", "a2"], [1, -np.inf], []), "infinite reading: from anchor 'a2'"),
        (SIGNED, (["a1"], [1], [1]), "unexpected quadrature"),
        (IQ, (["a1"], [1], []), "no quadrature"),
        (IQ, (["a1"], [1], [1, 2]), "lengths differ"),
        (IQ, (["a1"], [np.nan], [np.inf]), "infinite reading"),
    ],
)
def test_malformed_messages_are_named(assembler, fields, message):
    with pytest.raises(InputError, match=message):
        assembler.assemble(*fields)
