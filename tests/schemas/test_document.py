import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_schemas.document import MAX_BYTES, parse_document
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.files import BundledFiles, DiskFiles, beside
from cellrack_schemas.text import decode


def parse(text):
    return parse_document(text if isinstance(text, bytes) else text.encode(), "f.yaml")


def test_scalars_stay_as_typed_and_know_their_lines():
    document = parse("a: [007, 1E5, no]\nb:\n  c: 1_0\nd:\n")
    assert document == {"a": ["007", "1E5", "no"], "b": {"c": "1_0"}, "d": None}
    assert document["b"]["c"].where == Where("f.yaml", 3)


def test_merged_keys_give_way_to_a_blocks_own():
    assert parse("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": "1", "y": "3"}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\na: 2", "f.yaml:2: the key 'a' appears twice"),
        ("a:\n\tb: 1", "f.yaml:2: .*not tabs"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a: &a [*a]", "no finished anchor"),
        (LAUGHS, "aliases expand"),
        ("[" * 50 + "]" * 50, "nested deeper"),
        ("#" * (MAX_BYTES + 1), "larger than the limit"),
        (b"a: \x01", "control characters"),
        ("a: 1\nname: Входной контроль".encode("cp1251"), "f.yaml:2: .*save the file as UTF-8"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_a_comment_in_another_code_page_does_no_harm():
    assert parse("# Входной контроль\na: 1".encode("cp1251")) == {"a": "1"}


def test_a_stray_byte_does_not_garble_the_rest_of_utf8():
    assert decode("Müller, Çelik: 25 ".encode() + b"\xb0C") == "Müller, Çelik: 25 °C"


@given(st.binary(max_size=60) | st.text("ab:-[]{},&*!?|>'\"#% \n<", max_size=40).map(str.encode))
def test_any_bytes_give_a_document_or_a_message(data):
    with contextlib.suppress(InputError):
        assert isinstance(parse(data), str | list | dict | None)


def test_names_count_from_the_file_that_uses_them():
    assert beside("lab/c.yaml", "..\\cells\\a.yaml") == "cells/a.yaml"
    assert beside("lab/c.yaml", "C:\\cells\\a.yaml") == "C:/cells/a.yaml"


def test_a_bundle_never_reads_the_disk(tmp_path):
    (file := tmp_path / "a.yaml").write_text("a: 1")
    disk = DiskFiles()
    assert disk.read(str(file)) == BundledFiles(disk.bundle).read(str(file))
    with pytest.raises(InputError, match="not sent with the campaign"):
        BundledFiles({}).read(str(file))
