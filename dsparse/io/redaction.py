"""Keeping the credentials that URLs carry out of files and messages."""

import re

_USER = re.compile(r"(?<=://)[^/\s@]*(?::[^\s]*)?@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*")


def redact(text: str) -> str:
    """The text with each URL's user, password and query removed. Signed URLs use the query."""
    return _USER.sub("", _QUERY.sub(r"\1", text))
