"""The library's messages, with its arguments spelled as the command's flags."""

import re
import shlex
import sys

from netmetabin.cli.parser import parser
from netmetabin.display.document import one_line

_TEXT = r'"(?:[^"\\\n]|\\.)*"'
_ARGUMENT = re.compile(
    rf"\b(?P<name>[a-zA-Z_]+)=(?P<value>True|False|\[.*?\]|\{{.*?\}}|{_TEXT}|(?=[\w']))?"
    # A label in quotes may hold anything, as in 'Deaths (n=19)'.
    r"|(?<![\w=])'[^'\n]*'(?!\w)"
)


def with_flags(message: str) -> str:
    flags = parser().format_help()

    def as_flag(found: re.Match[str]) -> str:
        name, value = (found["name"] or "").replace("_", "-"), found["value"]
        name = "reference" if name == "reference-group" else name
        if not name or not re.search(rf"--{name}[ ,]", flags):
            return found[0]
        if value in ("True", "False", None):
            return f"--no-{name}" if value == "False" else f"--{name}"
        if value.startswith("["):
            return f"--{name} {' '.join(re.findall(_TEXT, value)) or value[1:-1]}"
        if value.startswith("{"):
            return f"--{name} {shlex.quote(value)}"
        return f"--{name} " + re.sub(r"([`$])", r"\\\1", value)  # a shell would expand these

    text = _ARGUMENT.sub(as_flag, message).replace("list_outcomes()", "--list-outcomes")
    return re.sub(rf"(--[\w-]+( {_TEXT})*), (?=--)", r"\1 ", text)


def tell(kind: str, message: object) -> None:
    lines = with_flags(str(message)).splitlines()
    print(f"netmetabin: {kind}:", "\n".join(map(one_line, lines)), file=sys.stderr)
