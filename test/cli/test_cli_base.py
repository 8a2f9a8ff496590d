import subprocess
import sys
from dataclasses import make_dataclass

import click
import numpy as np
import pytest
from click.testing import CliRunner

from refgov_ros.cli import common
from refgov_ros.cli.main import COMMANDS, main
from refgov_ros.errors import InputError


def test_help_lists_every_command_and_imports_none():
    line = [sys.executable, "-X", "importtime", "-m", "refgov_ros", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    assert all(f"\n  {name} " in result.stdout for name in COMMANDS)
    assert "numpy" not in result.stderr


def test_version_and_an_unknown_command():
    assert CliRunner().invoke(main, ["--version"]).output.startswith("refgov 0.")
    assert CliRunner().invoke(main, ["common"]).exit_code == 2


def test_outputs_are_never_overwritten(tmp_path):
    kept, link = tmp_path / "kept", tmp_path / "link"
    kept.write_text("data")
    link.symlink_to(tmp_path / "nowhere")
    for path, cause in ((kept, "already exists"), (link, "already"), (kept / "a", "not a folder")):
        with pytest.raises(InputError, match=cause):
            common.new_path(path, "--csv")
    with pytest.raises(InputError, match="exists"):
        common.create_text(kept, "--csv")
    assert kept.read_text() == "data"


def test_a_new_path_is_created_only_when_it_is_opened(tmp_path):
    path = common.new_path(tmp_path / "a" / "b.csv", "--csv")
    assert not path.parent.exists()
    common.create_text(path, "--csv").close()
    assert path.exists()


@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf"])
def test_a_duration_is_finite_and_positive(value):
    command = click.command()(common.duration_option(lambda duration: None))
    assert isinstance(CliRunner().invoke(command, ["--duration", value]).exception, InputError)


def test_json_has_only_its_own_types():
    value = make_dataclass("Result", ["a", "b"])(np.array([1, np.nan]), {1: (np.True_, np.inf)})
    assert common.plain(value) == {"a": [1, None], "b": {"1": [True, None]}}
