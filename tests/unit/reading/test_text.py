import codecs

import pytest

from isp_worker.reading.text import UnreadableFile, decode_text, read_text

TEXT = "entity;mw\nΑγ. Δημήτριος;1,5\nΆραχθος;2\nΘΗΣΑΥΡΟΣ_1;3\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1253", "iso8859-7", "cp737"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_the_same_text_however_it_was_saved(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["cp1253", "iso8859-7", "cp737"])
@pytest.mark.parametrize("name", ["ΛΑΥΡΙΟ4", "Κρεμαστά", "ΑΓΡΑΣ", "Ήρων", "Άγρας", "φορτίο"])
def test_one_greek_name_is_never_misread(name, encoding):
    try:
        assert decode_text(f"entity\n{name}\n".encode(encoding)) == f"entity\n{name}\n"
    except UnreadableFile as error:
        assert "--encoding" in str(error)


@pytest.mark.parametrize("text", ["1\u00a0200,50 €", "6:30 μ.μ.", "12:00:00 πμ", "αΕΑΣ άνω", "Πρόγραμμα (ΜWh)"])
def test_a_greek_spreadsheet_with_hardly_a_greek_word(text):
    assert decode_text(text.encode("cp1253")) == text


def test_files_joined_end_to_end():
    assert decode_text((codecs.BOM_UTF8 + b"a\r\n") * 2) == "a\na\n"


def test_another_code_page_is_not_guessed_but_can_be_named():
    raw = "entity\nMüller Énergie\n".encode("cp1252")
    with pytest.raises(UnreadableFile, match=r"line 2 is not UTF-8.*--encoding"):
        decode_text(raw, keep_bad_bytes=True)
    assert decode_text(raw, "cp1252") == "entity\nMüller Énergie\n"


@pytest.mark.parametrize(
    ("raw", "encoding", "cause"),
    [
        (b"PK\x03\x04rest", None, "xlsx"),
        (b"\x1f\x8b\x08", None, "gzip"),
        (b"\n<!DOCTYPE html>", None, "web page"),
        (bytes(100) + b"\x01\x02\x03", None, "binary"),
        ("text".encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"text", "greek-ish", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, raw, encoding, cause):
    (tmp_path / "file").write_bytes(raw)
    with pytest.raises(UnreadableFile, match=f"file: .*{cause}"):
        read_text(tmp_path / "file", encoding)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UnreadableFile, match=r"absent\.csv: No such file"):
        read_text(tmp_path / "absent.csv")
