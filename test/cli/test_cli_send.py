"""`refgov send` refuses a bad order before it looks for a swarm."""

import pytest
from click.testing import CliRunner

from refgov_ros.cli.main import main


@pytest.mark.parametrize(
    "words, message",
    [
        ("", "give a scenario and then an order"),
        ("lnad", "did you mean 'land'"),
        ("takeoff", "takeoff: takes Z"),
        ("takeoff high", "takeoff"),
        ("goto 1 -2 nan", "goto"),
        ("formation ring 2", "ring"),
        ("land v1", "name vehicles with --vehicles"),
        ("land --vehicels v1", "did you mean '--vehicles'"),
        ("land --vehicles v9", "'v9' is not in"),
        ("retire", "needs --vehicles"),
        ("hold --force", "belongs with land"),
        ("mission absent.yaml", "absent.yaml"),
    ],
)
def test_a_bad_order_gets_one_message(words, message):
    result = CliRunner().invoke(main, ["send", "mission", *words.split()])
    assert result.exit_code == 2 and message in result.stderr and result.stderr.count("\n") == 1
