"""Text in the encodings that people's programs save it in."""

import codecs
import re

from slip.errors import InputError

#: The fence around a code block that was pasted from a page. The lines inside keep their numbers.
_MARKDOWN_FENCE = re.compile(r"```\w* *(\n.*\n)```", re.DOTALL)


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
        fenced = _MARKDOWN_FENCE.fullmatch(text.rstrip())
        return fenced[1] if fenced else text
    raise InputError("it is no text file")
