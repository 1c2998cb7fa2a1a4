import json
import site
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_only_rigd_names_and_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert all(name.startswith("rigd") for name in wheel.namelist())
        wheel.extractall(tmp_path / "site")
    # A bare environment that sees the wheel and the dependencies, but not the editable checkout.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    (packages,) = (tmp_path / "env").glob("lib/python*/site-packages")
    (packages / "paths.pth").write_text("\n".join([str(tmp_path / "site"), *site.getsitepackages()]))

    def python(*arguments):
        command = [tmp_path / "env/bin/python", *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    assert python("-c", "import rigd; print(rigd.__file__)").startswith(str(tmp_path))
    run = json.loads(python("-m", "rigd", "demo", "-p", "cycles=2", "--json"))
    assert (run["outcome"], run["test_hours"]) == ("passed", 4.0)
