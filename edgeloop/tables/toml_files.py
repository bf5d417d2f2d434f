"""Reads the TOML files that people edit (scenarios, profiles and keys), and explains their usual mistakes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tables.decoding import read_text

_STRING_OR_COMMENT = re.compile(
    r'"""[\s\S]*?"""'
    r"|'''[\s\S]*?'''"
    r'|"(?:[^"\\\n]|\\.)*"'
    r"|'[^'\n]*'"
    r"|#.*"
)
# Text pasted from a web page has no-break and other special spaces, which TOML allows only in strings and comments.
_SPECIAL_SPACE = re.compile(rf"(?P<string_or_comment>{_STRING_OR_COMMENT.pattern})|[\u00a0\u202f\u3000\u200b]")

_PARSER_MESSAGE = re.compile(r"(?P<reason>.*) \(at (?:line (?P<line>\d+), column \d+|end of document)\)", re.DOTALL)
_REPEATED_KEY_REASON = re.compile("overwrite|twice")
_BAD_ESCAPE_REASON = re.compile(r"Unescaped '\\'|hex value|Unicode scalar")
_MAX_EXAMINED_CHARACTERS = 2000  # of the failing line, since the patterns below would be slow on a huge one

_BACKSLASH_REMEDY = "a backslash in double quotes starts an escape; write paths with / or in single quotes"
_ESCAPED_CLOSING_QUOTE = re.compile(r'(?<!\\)\\"\s*(?:[,}]|$)')  # as in "data\"
# "data\rssi.csv" is valid TOML, but holds a carriage return.
_PATH_WITH_ESCAPE = re.compile(
    r'"(?:[^\\]|\\\\)*\\[btnfr].*\.\w{1,5}(?::\w+)?"'  # it ends like `.csv` or `.py:Class`
    r'|"[A-Za-z]:\\[btnfr].*'  # or it starts with a drive
)
# What a failing line may show outside its strings, and the remedy. No value is quoted: it may be a secret key.
_REMEDY_BY_PATTERN = {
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
# A guess of Windows-1252 is believed only where it yields Western words. Text in another code page comes out as:
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÖØ-öø-ÿµœŒšŠžŽ–−°\xa0]"  # an unusual symbol,
    r"|[À-ÿ]{3}"  # three accented letters in a row,
    r"|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])"  # or two that stand alone
)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, in any usual encoding. Raises InputError with the line and the remedy."""
    decoded = read_text(path, limits.SCENARIO_BYTES)
    text = _SPECIAL_SPACE.sub(_as_plain_space, decoded.text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested; is it the right file?") from None
    _refuse_misread_strings(path, text, decoded.guessed_encoding)
    return document


def _as_plain_space(match: re.Match[str]) -> str:
    """Strings and comments are matched only so that the spaces inside them stay as they are."""
    return match["string_or_comment"] or " "


def _refuse_misread_strings(path: Path, text: str, guessed_encoding: bool) -> None:
    """Refuse a string that is valid TOML, but cannot be what its writer meant."""
    for match in _STRING_OR_COMMENT.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if _PATH_WITH_ESCAPE.fullmatch(token):
            problem = _BACKSLASH_REMEDY
        elif guessed_encoding and _NOT_WESTERN.search(token):
            problem = "text in an unknown code page; save the file as UTF-8"
        else:
            continue
        line_number = text.count("\n", 0, match.start()) + 1
        raise InputError(f"{path}, line {line_number}: {problem}")


def _syntax_error(path: Path, text: str, parser_message: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    reason = parser_message
    line_number = len(lines)  # unless the parser names an earlier one
    if match := _PARSER_MESSAGE.fullmatch(parser_message):
        reason = match["reason"]
        if match["line"]:
            line_number = min(int(match["line"]), len(lines))
    line = lines[line_number - 1][:_MAX_EXAMINED_CHARACTERS]
    return InputError(f"{path}, line {line_number}: not valid TOML: {_remedy(line, reason)}")


def _remedy(line: str, reason: str) -> str:
    """What to do about a line that the parser refused for `reason`."""
    if _REPEATED_KEY_REASON.search(reason):
        return "this key or table is given twice; keep one"
    if _BAD_ESCAPE_REASON.search(reason) or _ESCAPED_CLOSING_QUOTE.search(line):
        return _BACKSLASH_REMEDY
    outside_strings = _STRING_OR_COMMENT.sub('""', line)
    for pattern, remedy in _REMEDY_BY_PATTERN.items():
        if re.search(pattern, outside_strings):
            return remedy
    return f"{reason}; correct it"
