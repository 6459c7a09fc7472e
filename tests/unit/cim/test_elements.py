"""The limits of the XML parser."""

import pytest

from isp_worker.cim.elements import DocumentFault, DocumentTooLarge, parse

LIMIT = 64 * 1024


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32"])
def test_a_dtd_is_refused_in_any_encoding_so_no_file_is_read(tmp_path, encoding):
    (tmp_path / "private.txt").write_text("private")
    for dtd in ('[<!ENTITY e "text">]', f'[<!ENTITY e SYSTEM "{tmp_path}/private.txt">]', 'SYSTEM "missing.dtd"'):
        with pytest.raises(DocumentFault, match="DOCTYPE is not allowed"):
            parse(f"<!DOCTYPE a {dtd}><a><b>&e;</b></a>".encode(encoding), LIMIT)


@pytest.mark.parametrize("space", [" ", "\n", " " * 200])
def test_a_declared_encoding_cannot_hide_a_dtd(space):
    hidden = f'<?xml version="1.0"{space}encoding="UTF-7"?>+ADw-!DOCTYPE a +AFs-+AF0-+AD4-<a/>'
    with pytest.raises(DocumentFault, match="not well-formed"):
        parse(hidden.encode(), LIMIT)


@pytest.mark.parametrize(
    ("raw", "limit"),
    [
        (b"<a>" + b" " * LIMIT + b"</a>", "65,536 bytes"),
        (b"<a>" + b"<b/>" * 5000 + b"</a>", "4,096 tags"),
        (b"<a " + b" ".join(b'b%d=""' % number for number in range(5000)) + b"/>", "4,096 tags and attributes"),
        (b"<a>" * 33 + b"</a>" * 33, "32 deep"),
        (b"<a>" * 4000, "32 deep"),
        (b'<a><b xmlns="' + b"u" * 201 + b'"/></a>', "namespaces of at most 200"),
    ],
    ids=range(6),
)
def test_a_document_past_a_limit_is_too_large(raw, limit):
    with pytest.raises(DocumentTooLarge, match=limit):
        parse(raw, LIMIT)


def test_the_deepest_nesting_is_read():
    assert parse(b"<a>" * 32 + b"</a>" * 32, LIMIT).name == "a"


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "not well-formed"),
        (b'<?xml version="1.0"?>\n<a>\n<b>\n</a>', "line 4: not well-formed"),
        (b"<a>&e;</a>", "not well-formed"),
        (b'{"json": true}', "not well-formed"),
        (b"<a>\xe1</a>", "Save the XML as UTF-8"),
        (b"PK\x03\x04", "ZIP archive"),
    ],
)
def test_what_is_not_xml_is_named(raw, cause):
    with pytest.raises(DocumentFault, match=cause):
        parse(raw, LIMIT)


def test_a_value_given_twice_is_ambiguous():
    with pytest.raises(DocumentFault, match="line 2: a has a second b"):
        parse(b"<a><b>1</b>\n<b>2</b></a>", LIMIT).number("b")
