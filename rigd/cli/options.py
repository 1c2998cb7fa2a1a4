"""Arguments and options that several commands share."""

import getpass
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rigd.errors import BadInput

DEFAULT_DB = Path("rig.db")
_LONGEST_RANGE = 100_000

BenchName = Annotated[str, Argument(metavar="BENCH", help="A bench file, or a bundled name such as pump-bench.")]
Db = Annotated[Path, Option("--db", envvar="RIGD_DB", help="The database.")]
Json = Annotated[bool, Option("--json", envvar="RIGD_JSON", help="Print JSON alone on standard output.")]
RunNumber = Annotated[int, Argument(metavar="RUN", help="Its number, from `rigd runs`.")]
Operator = Annotated[str | None, Option(envvar="RIGD_OPERATOR", help="For the record. By default, your login name.")]
_TABLE = "If the file is misread or in doubt"
Encoding = Annotated[str | None, Option(help="As in cp949 or shift_jis.", rich_help_panel=_TABLE)]
Delimiter = Annotated[str | None, Option(help="One character, `tab` or `space`.", rich_help_panel=_TABLE)]
Decimal = Annotated[str | None, Option(help="The decimal mark: `.` or `,`.", rich_help_panel=_TABLE)]
Header = Annotated[int | None, Option(metavar="LINE", help="The line that names the columns.", rich_help_panel=_TABLE)]
Sheet = Annotated[str | None, Option(help="A workbook's sheet, or a TDMS group.", rich_help_panel=_TABLE)]
Simulate = Annotated[bool, Option("--simulate", envvar="RIGD_SIMULATE", help="Use simulated devices.")]
Seed = Annotated[
    int | None, Option(envvar="RIGD_SEED", min=0, max=2**62, help="Chooses the simulated specimens and noise.")
]
BrokerUrl = Annotated[
    str | None,
    Option(
        "--broker",
        envvar="RIGD_BROKER",
        metavar="mqtt://HOST:PORT",
        help="An outside broker; mqtts://USER@HOST has TLS and a login. By default, the embedded one.",
    ),
]
MqttPort = Annotated[int, Option(envvar="RIGD_MQTT_PORT", min=0, max=65535, help="The embedded broker's port.")]
HttpPort = Annotated[
    int | None,
    Option(envvar="RIGD_HTTP_PORT", min=0, max=65535, help="The console's. By default 8080, if that is free."),
]
Parameters = Annotated[
    list[str] | None,
    Option("--parameter", "-p", metavar="NAME=VALUE", help='Overrides a parameter, as in -p "load=30 MPa".'),
]
Specimens = Annotated[
    list[str] | None, Option("--specimen", "-s", metavar="STATION=NAME", help="Names a specimen, as in -s a=P-001.")
]


def numbers(texts: Sequence[str] | None, option: str) -> list[int]:
    found: list[int] = []
    for part in filter(None, (part.strip() for part in ",".join(texts or ()).split(","))):
        ends = re.fullmatch(r"(\d{1,15})(?: ?- ?(\d{1,15}))?", part)
        if not ends or not 0 <= int(ends[2] or ends[1]) - int(ends[1]) < _LONGEST_RANGE:
            raise BadInput(f"{option} takes numbers and rising ranges, as in 1,5-9, and `{part}` is neither")
        found += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return found


def login(operator: str | None) -> str | None:
    with suppress(OSError, KeyError):
        return operator or getpass.getuser()
    return None


def pairs(given: Sequence[str] | None, option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise BadInput(f"{option} takes NAME=VALUE, and `{text}` is not that")
        if name in found:
            raise BadInput(f"{option} gives `{name}` twice")
        found[name] = value
    return found
