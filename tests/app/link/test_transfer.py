import struct

from hypothesis import given
from hypothesis import strategies as st

from a2fdm.app.link.transfer import MAX_FILE_BYTES, Collector, Pieces


@given(data=st.binary(max_size=400), room=st.integers(25, 90), random=st.randoms())
def test_pieces_in_any_order_with_repeats_make_the_file(data, room, random):
    pieces, collector = Pieces(data, room), Collector()
    order = [*range(2 * len(pieces))]
    random.shuffle(order)
    for index in order:
        assert len(pieces[index]) <= room
        collector.add_piece(pieces[index])
    assert (collector.best.is_whole, collector.best.data.tobytes()) == (True, data)


def test_a_wrong_piece_fails_the_checksum_until_it_comes_again():
    pieces, collector = Pieces(bytes(20), 34), Collector()
    collector.add_piece(pieces[0])
    collector.add_piece(pieces[1][:-1] + b"x")
    assert not collector.best.is_whole
    assert "checksum is wrong" in collector.best.missing()
    collector.add_piece(pieces[1])
    assert collector.best.is_whole


@given(payloads=st.lists(st.binary(max_size=60), max_size=8))
def test_no_piece_can_ask_for_more_than_the_limit(payloads):
    collector = Collector()
    for payload in (*payloads, struct.pack(">16sII", b"", MAX_FILE_BYTES + 1, 0) + b"x"):
        collector.add_piece(payload)
    assert collector.best is None or len(collector.best.data) <= MAX_FILE_BYTES
