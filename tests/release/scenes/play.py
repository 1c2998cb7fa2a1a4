"""Plays the scenes in which rigd gives all that programs read.

A scene only provokes outputs and notes their shapes. It uses nothing that a release did not offer.
"""

from contextlib import chdir

from tests.release.scenes import planning, reading, serving
from tests.release.scenes.workplace import Workplace

SCENES = {
    scene.__name__: scene
    for scene in (
        planning.files,
        reading.history,
        reading.demo,
        serving.mqtt,
        serving.commands,
        serving.http,
        serving.faults,
    )
}


def play(name, folder, files):
    with chdir(folder), Workplace(folder, files) as lab:
        SCENES[name](lab)
        return lab.shapes
