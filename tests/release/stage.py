"""A lab in which one release's daemon can be left in some state, and another's can take it up."""

import lzma
import shutil
import sqlite3
from contextlib import closing

from tests.support.files import changed
from tests.support.lab import Lab
from tests.support.plc import Plc

OIL_TEMPERATURE, TANK_LEVEL = 2, 3  # registers of wired.yaml


class Stage(Lab):
    """`files` is a release's `states` folder. `env` chooses the code that the daemon runs."""

    def __init__(self, folder, files, env=None):
        super().__init__(folder)
        self.files, self.env = files, env

    def simulated(self, bench, speed):
        shutil.copy(self.files / f"{bench}.yaml", self.bench)
        return self._serve("--simulate", "--speed", speed)

    def wired(self, oil_temperature=40, tank_level=80):
        self.device = self.enter_context(Plc(self.modbus_port))
        self.device.stuck |= {OIL_TEMPERATURE: oil_temperature, TANK_LEVEL: tank_level}
        text = (self.files / "wired.yaml").read_text("utf-8")
        self.bench.write_text(changed(text, "port: 5020", f"port: {self.modbus_port}"), "utf-8")
        return self._serve()

    def _serve(self, *options):
        self.process = self.daemon(*options, env=self.env)
        return self.operator()

    def pack(self, name):
        with closing(sqlite3.connect(self.db)) as connection:
            connection.execute("VACUUM")
        (self.files / f"{name}.sqlite.xz").write_bytes(lzma.compress(self.db.read_bytes()))

    def unpack(self, name):
        self.db.write_bytes(lzma.decompress((self.files / f"{name}.sqlite.xz").read_bytes()))


def obeyed(operator, verb, /, **keys):
    reply = operator.send(verb, **keys)
    assert reply["ok"], reply
    return reply
