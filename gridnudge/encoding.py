"""Text from bytes, however an editor or a spreadsheet saved it."""

from bs4 import UnicodeDammit


def decode(content: bytes) -> str:
    """Decode by the byte-order mark if there is one, else as UTF-8, else as Windows-1252."""
    if not content:
        return ""
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
