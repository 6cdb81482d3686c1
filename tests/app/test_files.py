from a2fdm.app.files import write_whole


def test_writing_to_a_link_fills_its_target(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(b"old")
    link.symlink_to(target)
    write_whole(link, b"new")
    assert (link.is_symlink(), target.read_bytes()) == (True, b"new")
    assert set(tmp_path.iterdir()) == {target, link}
