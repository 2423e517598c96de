import shlex
import shutil
import subprocess
import sys

import numba
import pytest
from msds_app.cli.fit_options import fit_command
from msds_app.cli.main import COMMANDS, main

import msds
from msds.compiling import COMPILING, telling_of_compilation
from msds.smoothing.methods import all_methods
from msds.smoothing.settings import Settings


@pytest.fixture
def log(pytestconfig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(pytestconfig.rootpath / "data/example.csv", "a log.csv")


def test_the_command_that_repeats_a_fit_gives_its_settings(log, capsys):
    settings = Settings("gfl", 42.5, 4, "aicc", channels=(3, 200), fold_top=True, seed=7)
    assert main(shlex.split(fit_command(settings, [log]))[1:]) == 0
    assert msds.load("site.msds").settings == settings
    assert "600 simulated records" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["-o", "a log.csv"], "a log.csv"),
        (["-o", "nowhere/site.msds"], "folder does not exist"),
        (["-o", "site.msds", "--method", "best"], "no method 'best'"),
        (["missing.csv", "-o", "site.msds"], "missing.csv"),
    ],
)
def test_bad_input_exits_2_and_touches_nothing(log, tmp_path, capsys, more, cause):
    before = (tmp_path / log).read_bytes()
    assert main(["fit", log, *more]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_help_names_every_method(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    text = "".join(capsys.readouterr().out.split())
    assert [name for name in all_methods() if name not in text] == []


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_waits_for_no_heavy_import(command):
    words = [sys.executable, "-X", "importtime", "-m", "msds_app", *command.split(), "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numba", "pandas", "panel", "scipy"}


def test_compilation_is_named_while_it_lasts():
    steps, double = [], numba.njit(lambda x: 2 * x)
    with telling_of_compilation(msds.Progress(lambda _, step: steps.append(step))) as progress:
        progress.update(0.5, "Working")
        double(1)
        double(2)
    assert steps == ["Working", COMPILING, "Working"]
