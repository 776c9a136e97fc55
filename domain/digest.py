"""Names for settings and models that depend on nothing but their content."""

import hashlib

import msgspec


def digest(plain_data: object) -> str:
    text = msgspec.json.encode(plain_data, order="sorted", enc_hook=lambda span: span.micros)
    return hashlib.sha256(text).hexdigest()[:12]
