"""Commands that operate a bench over MQTT."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rigd.cli.options import BrokerUrl, Json, MqttPort, Operator, Parameters, Specimens, login, pairs
from rigd.cli.status import headline, status_lines
from rigd.cli.terminal import notice, print_json, say
from rigd.errors import BadInput, RigdError

if TYPE_CHECKING:
    from rigd.mqtt.remote import Remote

OnlineBench = Annotated[str | None, Option("--bench", envvar="RIGD_BENCH", help="By default, the only one online.")]
Reason = Annotated[str | None, Option(metavar="TEXT", help="Why, for the record.")]

_NO_RUN = "Done. There is no run."


def _ask(
    broker: str | None, port: int, bench: str | None, question: Callable[["Remote"], Awaitable[dict[str, Any]]]
) -> dict[str, Any]:
    from rigd.mqtt.broker import Broker
    from rigd.mqtt.remote import connect

    async def main() -> dict[str, Any]:
        async with connect(Broker.parse(broker) if broker else Broker(port=port), bench) as remote:
            return await question(remote)

    return asyncio.run(main())


def _send(
    verb: str,
    done: str,
    broker: str | None,
    port: int,
    bench: str | None,
    operator: str | None,
    as_json: bool,
    without_run: str = _NO_RUN,
    **payload: Any,
) -> None:
    reply = _ask(broker, port, bench, lambda remote: remote.command(verb, operator=login(operator), **payload))
    if as_json:
        print_json(reply)
    if not reply["ok"]:
        raise RigdError(reply["error"])
    for warning in reply.get("warnings", ()):
        notice(f"warning: {warning}")
    if not as_json:
        run = f"{'Simulated run' if reply.get('simulated') else 'Run'} {reply['run']}"
        say(f"{run}: {done}." if reply["run"] else without_run)


def start(
    profile: Annotated[str, Argument(help="A bundled profile, or one in the daemon's --profiles folder.")],
    specimen: Specimens = None,
    parameter: Parameters = None,
    station: Annotated[list[str] | None, Option(help="Use only this station. It may be given again.")] = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Start a run."""
    _send(
        "start",
        "started",
        broker,
        mqtt_port,
        bench,
        operator,
        as_json,
        profile=profile,
        stations=station or None,
        specimens=pairs(specimen, "--specimen"),
        parameters=pairs(parameter, "--parameter"),
    )


def _plain_command(verb: str, done: str, summary: str, without_run: str = _NO_RUN) -> Callable[..., None]:
    def command(
        operator: Operator = None,
        bench: OnlineBench = None,
        broker: BrokerUrl = None,
        mqtt_port: MqttPort = 1883,
        as_json: Json = False,
    ) -> None:
        _send(verb, done, broker, mqtt_port, bench, operator, as_json, without_run)

    command.__name__, command.__doc__ = verb, summary
    return command


pause = _plain_command("pause", "going safe, and keeping its place", "Take the bench safe, and keep the run's place.")
stop = _plain_command("stop", "going safe, and ending", "Take the bench safe, and end the run.")
reset = _plain_command(
    "reset",
    "the trip is reset; `rigd resume` goes on",
    "Clear a trip whose cause is gone. Nothing moves.",
    "The trip is reset. There is no run.",
)


def trip(
    reason: Reason = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Write every safe value, and hold the bench so until `rigd reset`. A run keeps its place."""
    done = "tripped, and going safe; `rigd reset` and then `rigd resume` go on"
    without_run = "Tripped, and going safe. Nothing moves until `rigd reset`."
    _send("trip", done, broker, mqtt_port, bench, operator, as_json, without_run=without_run, reason=reason)


def retire(
    station: Annotated[str, Argument(help="The specimen's station.")],
    failed: Annotated[bool, Option("--failed", help="The specimen has failed.")] = False,
    suspended: Annotated[bool, Option("--suspended", help="It has not failed, and leaves for another reason.")] = False,
    reason: Reason = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Take a specimen out of the test, as failed or as suspended. The others can go on."""
    if failed == suspended:
        raise BadInput("give either --failed or --suspended, since the life estimate depends on which it is")
    done = f"station {station} is retired as {'failed' if failed else 'suspended'}"
    _send("retire", done, broker, mqtt_port, bench, operator, as_json, station=station, failed=failed, reason=reason)


def isolate(
    station: Annotated[str, Argument(help="A station that is out of the test.")],
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Say that you have cut off a station that was lost under load, so that the others can go on."""
    done = f"station {station} is on record as cut off"
    without_run = f"Station {station} is on record as cut off."
    _send("isolate", done, broker, mqtt_port, bench, operator, as_json, without_run=without_run, station=station)


def resume(
    run: Annotated[int | None, Option(help="Continue this stopped run.")] = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Go on with a paused or interrupted run."""
    _send("resume", "resumed", broker, mqtt_port, bench, operator, as_json, run=run)


def note(
    text: str,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Add a note to the record."""
    _send("note", "noted", broker, mqtt_port, bench, operator, as_json, text=text)


def enter(
    values: Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help='As in "a.wear=0.69 mm".')] = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Answer the prompt that the run waits on. Nothing moves."""
    _send(
        "enter",
        "entered; `rigd resume` goes on",
        broker,
        mqtt_port,
        bench,
        operator,
        as_json,
        values=pairs(values, "enter"),
    )


def set_(
    values: Annotated[list[str] | None, Argument(metavar="[OUTPUT=VALUE]...", help='As in "speed=500 r/min".')] = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """Set outputs by hand. With no values, it keeps manual mode alive."""
    done = "manual mode. The bench goes safe on `rigd stop`, or when `rigd set` is not repeated in time"
    _send("set", done, broker, mqtt_port, bench, operator, as_json, values=pairs(values, "set"))


def queue(
    profile: Annotated[str | None, Argument(help="A profile to add. Leave it out to list the queue.")] = None,
    specimen: Specimens = None,
    parameter: Parameters = None,
    each: Annotated[Path | None, Option(metavar="FILE", help="A table with a row for each run to add.")] = None,
    remove: Annotated[int | None, Option(metavar="ENTRY", help="Take this entry out.")] = None,
    operator: Operator = None,
    bench: OnlineBench = None,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    as_json: Json = False,
) -> None:
    """List the runs that wait for their turn, add some, or take one out."""
    from rigd.cli.queueing import change_queue, print_queue, runs_to_add

    if (profile is None and (specimen or parameter or each)) or (profile is not None and remove is not None):
        raise BadInput("name a profile to add, or else an entry to --remove")
    runs = runs_to_add(profile, pairs(specimen, "--specimen"), pairs(parameter, "--parameter"), each) if profile else []
    found = _ask(broker, mqtt_port, bench, lambda remote: change_queue(remote, runs, remove, login(operator)))
    if as_json:
        print_json(found["queue"])
    else:
        print_queue(found)


def status(
    bench: OnlineBench = None, broker: BrokerUrl = None, mqtt_port: MqttPort = 1883, as_json: Json = False
) -> None:
    """Show what the bench is doing."""
    found = _ask(broker, mqtt_port, bench, lambda remote: remote.status())
    if as_json:
        print_json(found)
        return
    say(headline(found))
    for label, text in status_lines(found):
        say(f"  {label:<11} {text}")


def watch(bench: OnlineBench = None, broker: BrokerUrl = None, mqtt_port: MqttPort = 1883) -> None:
    """Show the bench live, until Ctrl-C."""
    from rigd.cli.watch import watch
    from rigd.mqtt.broker import Broker

    asyncio.run(watch(Broker.parse(broker) if broker else Broker(port=mqtt_port), bench))
