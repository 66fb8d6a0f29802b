"""Turn names into text that a file can hold."""

import re

_NOT_UTF8 = re.compile("[\0\ud800-\udfff]")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def storable(name: object) -> str:
    r"""Return a name as text, replacing characters that UTF-8 or a C string cannot hold.

    Bytes of a file's name that are no UTF-8 arrive as surrogates, and are read as Windows-1252.

    >>> storable(b"m\xe4rz".decode("utf-8", "surrogateescape"))
    'märz'
    """
    return _NOT_UTF8.sub(_stand_in, str(name))


def xml_text(name: object) -> str:
    r"""Return a name as text, replacing characters that XML 1.0 cannot hold.

    Each control character is replaced by its own symbol, so that different names stay different.

    >>> xml_text("Aue\x1b")
    'Aue␛'
    """
    return _NOT_XML.sub(_stand_in, str(name))


def _stand_in(found: re.Match[str]) -> str:
    code = ord(found[0])
    if code < 0x20:
        return chr(0x2400 + code)  # Unicode's control pictures
    if 0xDC80 <= code <= 0xDCFF:
        return bytes([code - 0xDC00]).decode("cp1252", "replace")
    return "\N{REPLACEMENT CHARACTER}"
