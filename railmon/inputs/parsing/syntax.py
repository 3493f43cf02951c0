"""Parses JSON and TOML into plain data, within the limit on nesting."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from railmon.inputs.parsing.names import shown
from railmon.model.errors import InputError
from railmon.model.settings.inputs import InputSettings

_DEFAULT_NESTING = InputSettings().max_nesting
# tomllib's work grows with the square of a dotted key's length.
_LONG_DOTTED_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *+\. *+){200}""", re.M
)


class BadSyntax(InputError):
    """`line` counts from 1, and is None where the parser does not tell."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def parse_json(text: str, max_nesting: int = _DEFAULT_NESTING) -> Any:
    try:
        data = _JSON.decode(text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
        raise BadSyntax(cause, error.lineno) from None
    except RecursionError:
        raise _too_deep(max_nesting) from None
    except BadSyntax:
        raise
    except ValueError:
        raise BadSyntax("a number has too many digits") from None
    if text.count("[") + text.count("{") > max_nesting:
        _check_nesting(data, max_nesting)
    if "\\ud" in text or "\\uD" in text:
        _check_letters(data)
    return data


def parse_toml(text: str, max_nesting: int = _DEFAULT_NESTING) -> dict[str, Any]:
    if _LONG_DOTTED_KEY.search(text):
        raise _too_deep(max_nesting)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(max_nesting) from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise BadSyntax(f"not valid TOML: {error}", int(line[1]) if line else None) from None
    _check_nesting(data, max_nesting)
    return data


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise BadSyntax(f"key {shown(key)} is given twice in one object")
    return data


_JSON = json.JSONDecoder(object_pairs_hook=_object)


def _check_nesting(data: object, max_nesting: int) -> None:
    level = [data] if isinstance(data, dict | list) else []
    for _ in range(max_nesting):
        groups = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for group in groups for one in group if isinstance(one, dict | list)]
    if level:
        raise _too_deep(max_nesting)


def _check_letters(data: object) -> None:
    try:
        json.dumps(data, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise BadSyntax("a \\u escape gives half of a character") from None


def _too_deep(max_nesting: int) -> BadSyntax:
    return BadSyntax(f"nested over {max_nesting} deep, which is past the limit inputs.max_nesting")
