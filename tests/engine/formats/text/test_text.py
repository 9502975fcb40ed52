import pytest

from engine.errors import InvalidInput
from engine.formats.text.decoding import decode

SAMPLE = "id,name\n1,Zürich Süd\n2,Genève\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_is_recognised_with_or_without_a_mark(mark, encoding, line_end):
    text = decode((mark + SAMPLE.replace("\n", line_end) + "\x1a").encode(encoding), "case")
    assert (text.content, text.notices) == (SAMPLE, [])


def test_an_assumed_code_page_is_reported():
    text = decode(SAMPLE.encode("cp1252"), "case")
    assert text.content == SAMPLE
    assert [notice.code for notice in text.notices] == ["assumed_encoding"]
    assert "line 2" in text.notices[0].message


def test_a_stated_code_page_applies_only_to_files_that_are_not_unicode():
    for saved_as in ("cp1251", "utf-8", "utf-16"):
        text = decode("1,Москва\n".encode(saved_as), "case", "windows-1251")
        assert (text.content, text.notices) == ("1,Москва\n", [])


@pytest.mark.parametrize(
    ("data", "encoding", "code", "line"),
    [
        (b"", None, "empty_file", None),
        (b"\xef\xbb\xbf \r\n", None, "empty_file", None),
        (b"PK\x03\x04 a workbook", None, "not_text", None),
        (b"some text\nthen \x00 binary data", None, "not_text", 2),
        (b"a\nb\xff\n", "ascii", "undecodable_text", 2),
        (b"a", "unicode_escape", "unknown_encoding", None),
        (b"a", "no such thing", "unknown_encoding", None),
    ],
)
def test_refusals_name_the_cause(data, encoding, code, line):
    with pytest.raises(InvalidInput) as refusal:
        decode(data, "case", encoding)
    assert (refusal.value.code, refusal.value.faults[0].line) == (code, line)
