"""Bytes that a program or a spreadsheet wrote, as text."""

import re

from snm_hpc._words import bytes_in_words

MOST_BYTES = 100_000_000  # of a text that is read whole
TOO_LONG = f"is longer than {bytes_in_words(MOST_BYTES)}, the limit for a table or for residuals"

# ECMA-48: control sequences, window titles, character sets (tput sgr0), and single codes.
_TERMINAL_CODES = re.compile(
    r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])|[\x0e\x0f\ufeff]"
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_WIDE_RUN = re.compile(rb"(?:\xff\xfe)?(?:[^\0]\0|\x12\x22){2,}")  # 0x2212 is the minus sign
_NARROW_TEXT = {
    "utf-16-le": re.compile(rb"\n(?<=[ -~\r]\n)(?!\0)|\.(?<=\d\.)\d"),
    "utf-16-be": re.compile(rb"\n(?<=[ -~\r]\n)|\.(?<=\d\.)\d"),
}


def text_of(data: bytes) -> str:
    """UTF-8, UTF-16 or Latin-1, with no colour codes, and with a line feed for each line's end."""
    text = _decode_wide(data).replace("\0", " ") if b"\0" in data else _decode_narrow(data)
    if any(code in text for code in "\x1b\x0f\ufeff"):
        text = _TERMINAL_CODES.sub("", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:  # byte by byte, since a wrapper's output may be in both
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def _decode_wide(data: bytes) -> str:
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return data.decode("utf-32", "replace")
    if any(data[::4]) and len(data) % 4 == 0 and not any(data[2::4] + data[3::4]):
        return data.decode("utf-32-le", "replace")
    even, odd = data[::2].count(0), data[1::2].count(0)
    encoding = "utf-16-le" if odd >= even else "utf-16-be"
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff")) or (
        max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 16
    )
    if is_wide and len(data) % 2 == 0 and not _NARROW_TEXT[encoding].search(data):
        return data.decode(encoding, "replace")
    # Only parts are UTF-16, as when a script calls such a program. Other zeros are padding.
    data = _WIDE_RUN.sub(lambda run: run[0].decode("utf-16-le", "replace").encode(), data)
    return _decode_narrow(data.replace(b"\xfe\xff\0", b""))
