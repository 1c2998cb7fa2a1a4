"""Puts one question at a time, and keeps whatever else it hears."""

from collections import deque
from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

from rigd.discovery.frames import Frame, Heard, sort_out
from rigd.discovery.questions import Question
from rigd.discovery.wire import Wire
from rigd.errors import RigdError
from rigd_drivers.description import Link
from rigd_drivers.framing import FRAMINGS

LISTEN = 1.5  # s, for another master
PATIENCE = 1.5  # s, for a unit that is thought to be there
REST = 0.6  # s, in which a device gives up a frame that it has misheard; libmodbus takes 0.5 s

_PAUSE_IN_A_FRAME = 0.03  # s; USB adapters hand a frame over in pieces
_TURNAROUND = 0.005  # s, for a device to let go of the line
_LONGEST_FRAME = 513  # characters
_MOST_HEARD = 4096
_ECHOES_AWAITED = 32
_LONGEST_QUEUE = 32
# A device server passes these to its line as a unit and a function, so they never spell a broadcast or a write.
_TRANSACTIONS = [unit << 8 | function for function in (3, 4) for unit in range(1, 248)]


class Traffic(RigdError):
    """Somebody else is talking."""


class Answer(NamedTuple):
    message: bytes
    latency: float
    was_echoed: bool
    has_wrong_transaction: bool


class Asker:
    def __init__(self, wire: Wire, timeout: float) -> None:
        self.patience = max(PATIENCE, timeout)
        self.strays: list[Frame] = []  # replies that were not being waited for
        self.noise = b""
        self.has_echoed = False
        self.spoken: set[str] = set()  # the types of link in which a reply has come
        self.slowest_stray = 0.0  # s; only a transaction's number can tell this
        self._wire = wire
        self._link: Link | None = None
        self._is_fresh = True  # nothing has been sent on this connection
        self._is_owed = False  # a question since the last rest has gone unanswered
        self._unechoed: deque[bytes] = deque(maxlen=_ECHOES_AWAITED)
        self._transactions = cycle(_TRANSACTIONS)
        self._asked_at: dict[int, float] = {}

    async def listen_first(self, link: Link) -> None:
        await self._open(link)
        # One burst may be a glitch as the port opens, or a device server's greeting.
        if await self._listen(LISTEN):
            await self._insist_on_silence(3 * LISTEN)
        self.strays, self.noise = [], b""
        self.spoken.clear()

    async def rest(self, seconds: float | None = None) -> None:
        """Lets late replies come in, if any are owed."""
        if self._is_owed:
            await self.pause(REST if seconds is None else seconds)

    async def pause(self, seconds: float) -> None:
        self._is_owed = False
        has_heard_noise = False
        # A gateway works its queue off one reply at a time.
        for _ in range(_LONGEST_QUEUE):
            strays = len(self.strays)
            has_heard_noise |= await self._listen(seconds)
            if len(self.strays) == strays:
                break
        if has_heard_noise:
            await self._listen(self.patience)
            await self._insist_on_silence(2 * LISTEN)

    async def ask(self, link: Link, unit: int, question: Question, wait: float) -> Answer | None:
        if link != self._link or not self._wire.is_open:
            await self._open(link)
        was_fresh = self._is_fresh
        answer = await self._exchange(link, unit, question, wait)
        if answer is None and not self._wire.is_open and not was_fresh:
            # The server may have been hanging up already, after its last reply.
            await self._open(link)
            answer = await self._exchange(link, unit, question, wait)
        self._is_owed |= answer is None
        return answer

    def hang_up(self) -> None:
        self._wire.close()

    async def _open(self, link: Link) -> None:
        await self._wire.open(link)
        self._link, self._is_fresh = link, True

    async def _exchange(self, link: Link, unit: int, question: Question, wait: float) -> Answer | None:
        transaction = next(self._transactions) if link.is_modbus_tcp else 0
        request = FRAMINGS[link.type].frame(question.message, unit, transaction)
        self._wire.send(request)
        self._is_fresh = False
        self._unechoed.append(request)
        sent_at = self._wire.now() + len(request) * link.character_time
        if transaction:
            self._asked_at[transaction] = sent_at

        def answer_in(heard: Heard) -> Frame | None:
            for reply in heard.replies:
                is_for_another = reply.transaction != transaction and reply.transaction in self._asked_at
                if reply.unit == unit and question.is_answered_by(reply.message) and not is_for_another:
                    return reply
            return None

        heard = await self._gather(link, sent_at + link.silence + wait, answer_in)
        reply = answer_in(heard)
        if reply is not None:
            heard.replies.remove(reply)
            self.spoken.add(link.type)
        self._keep(link, heard)
        if reply is None:
            return None
        latency = max(0.0, self._wire.now() - sent_at - reply.size * link.character_time)
        return Answer(reply.message, latency, request in heard.echoes, reply.transaction != transaction)

    async def _gather(self, link: Link, deadline: float, answer_in: Callable[[Heard], Frame | None]) -> Heard:
        """Until the answer is in or the deadline has passed, but a frame that has begun is heard out."""
        pause = _PAUSE_IN_A_FRAME + link.silence
        latest = deadline + pause + _LONGEST_FRAME * link.character_time
        data, heard, until = b"", Heard(), deadline
        while len(data) < _MOST_HEARD and self._wire.now() < latest + pause and (more := await self._wire.hear(until)):
            data = (data + more)[:_MOST_HEARD]
            heard = sort_out(data, link.type, self._unechoed)
            if answer_in(heard) is None:
                until = max(deadline, self._wire.now() + pause)
            elif link.is_modbus_tcp:
                break
            else:
                until = self._wire.now() + link.silence + _TURNAROUND
        return heard

    def _keep(self, link: Link, heard: Heard) -> None:
        if heard.requests:
            request = heard.requests[0]
            raise Traffic(
                f"another master is on this line: it sent function {request.message[0]} to unit {request.unit}. "
                "Two masters spoil each other's frames, so stop or unplug it first."
            )
        for echo in heard.echoes:
            self._unechoed.remove(echo)
            self.has_echoed = True
        for reply in heard.replies:
            self.spoken.add(link.type)
            if reply.transaction in self._asked_at:
                self.slowest_stray = max(self.slowest_stray, self._wire.now() - self._asked_at[reply.transaction])
        self.strays += heard.replies
        self.noise = (self.noise + heard.noise)[-_MOST_HEARD:]

    async def _listen(self, seconds: float) -> bool:
        """Whether there was noise."""
        assert self._link is not None
        heard = await self._gather(self._link, self._wire.now() + seconds, lambda _: None)
        self._keep(self._link, heard)
        return bool(heard.noise)

    async def _insist_on_silence(self, seconds: float) -> None:
        if await self._listen(seconds):
            raise Traffic(
                f"the line carries traffic by itself, such as {self.noise[-12:].hex(' ')}. Stop or unplug any other "
                "master, or an instrument that sends unasked. A line without bias resistors can also pick up noise."
            )
