"""Reads the TOML files that people edit: scenarios, profiles and keys."""

import re
import tomllib
from pathlib import Path
from typing import Any

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tables.decoding import read_text

_STRING_OR_COMMENT = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*''')
_PASTED_SPACE = re.compile(rf"({_STRING_OR_COMMENT.pattern})|[\u00a0\u202f\u3000\u200b]")
_LINE_OF_ERROR = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)

_BACKSLASH = "a backslash in double quotes starts an escape; write paths with / or in single quotes"
_PATH_WITH_ESCAPE = re.compile(r'"(?:[^\\]|\\\\)*\\[btnfr].*\.\w{1,5}(?::\w+)?"|"[A-Za-z]:\\[btnfr].*')
# What a line may show outside its strings, and the remedy. No value is quoted: it may be a secret key.
_SLIPS = {
    r"[\u2018\u2019\u201c\u201d\u201e«»]": 'curly quotes; retype them as straight ones (")',
    r"^\s*```": "a code fence; delete this line",
    r"^\s*(;|//)": "a comment starts with #",
    r"=\s*[+-]?\d+,\d": "a comma in a number; write 1.5 or 1500",
    r"=\s*[+-]?[\d.]+(?:[eE][+-]?\d+)?\s*(?![eE][+-]?\d)[a-zA-Zµμ/%]": 'a unit needs quotes, as in "100 ms"',
    r"=\s*[−–]": "a typographic dash; retype it as a minus sign (-)",
    r"=\s*(?:True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true\b|false\b|inf\b|nan\b)[^\W\d]": 'text needs quotes, as in "lockstep"',
    r"^\s*[\w.]+\s*:": "write key = value, with an equals sign",
}
# Windows-1252 is believed only where it yields Western words: other code pages come out as symbols and runs.
_NOT_WESTERN = re.compile(r"[^\0-\x7fÀ-ÖØ-öø-ÿµœŒšŠžŽ–−°\xa0]|[À-ÿ]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])")


def read_toml(path: Path) -> dict[str, Any]:
    text, guessed = read_text(path, limits.SCENARIO_BYTES)
    text = _PASTED_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested; is it the right file?") from None
    for match in _STRING_OR_COMMENT.finditer(text):
        # "data\rssi.csv" is valid TOML, but holds a carriage return.
        if _PATH_WITH_ESCAPE.fullmatch(match[0]):
            complaint = _BACKSLASH
        elif guessed and not match[0].startswith("#") and _NOT_WESTERN.search(match[0]):
            complaint = "text in an unknown code page; save the file as UTF-8"
        else:
            continue
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(f"{path}, line {line}: {complaint}")
    return document


def _explain(path: Path, text: str, error: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    match = _LINE_OF_ERROR.fullmatch(error)
    reason, number = (match[1], min(int(match[2] or len(lines)), len(lines))) if match else (error, len(lines))
    line = lines[number - 1][:2000]
    outside_strings = _STRING_OR_COMMENT.sub('""', line)
    slips = [remedy for pattern, remedy in _SLIPS.items() if re.search(pattern, outside_strings)]
    if re.search(r"Unescaped '\\'|hex value|Unicode scalar", reason) or re.search(r'(?<!\\)\\"\s*(?:[,}]|$)', line):
        slips.insert(0, _BACKSLASH)
    if re.search("overwrite|twice", reason):
        slips.insert(0, "this key or table is given twice; keep one")
    return InputError(f"{path}, line {number}: not valid TOML: {slips[0] if slips else f'{reason}; correct it'}")
