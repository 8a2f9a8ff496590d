import field_samples as samples
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from field_samples import ELL, POND, save, square

from refgov_ros.cli.main import main
from refgov_ros.launcher import backends
from refgov_ros.scenario import load
from refgov_ros.scenario.certificates import certify
from refgov_ros.scenario.findings import NOT_MET

ROBOTS = """\
fileversion: 3
robots:
  cf1: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [0, 0, 0], type: cf21}
  cf2: {enabled: false, initial_position: [0, 0, 0]}
  cf3: {enabled: true, initial_position: [0.5, 0, 0.0]}
  cf4: {enabled: true, initial_position: [0, 0.5, 0.7]}
all: {reference_frame: mocap}
"""


def init(*arguments):
    return CliRunner().invoke(main, ["init", *map(str, arguments)], catch_exceptions=False)


def starter(path, *arguments):
    """Which `check` passes without a warning."""
    result = init(path, *arguments)
    assert result.exit_code == 0, result.output
    scenario = load(path)
    assert [f.text for f in certify(scenario)[1] if f.status == NOT_MET] == []
    return scenario


def hall(folder, width):
    """Two rooms of so many cells, with a door between them."""
    grey = np.zeros((width + 2, 2 * width + 3))
    grey[1:-1, 1:-1], grey[width // 2 :, width + 1] = 254, 0
    samples.map_file(folder, samples.pgm(grey), resolution=0.1, origin=[5, -3, 0.5])
    return folder / "maps" / "hall.yaml"


def test_the_plain_starter_is_sound_and_overwrites_nothing(tmp_path):
    scenario = starter(tmp_path / "new" / "field.yaml")
    assert len(scenario.mission) == 5 and all(v.start[2] == 0 for v in scenario.swarm.vehicles)
    mine = save(tmp_path / "mine.yaml", "mine")
    result = init(mine)
    assert (result.exit_code, mine.read_text()) == (2, "mine") and "already exists" in result.output


@pytest.mark.parametrize(
    "content",
    [
        samples.plan([(True, ELL), (False, POND)], [(False, (0, 0), 8)]),
        samples.plan(circles=[(False, (0, 0), 3000)]),
        samples.kml([[(0, 0), (900, 900), (900, 907), (0, 7)]]),
    ],
    ids=["field", "no-fly circle", "narrow strip"],
)
def test_a_starter_lies_within_a_geofence_and_moves_with_it(tmp_path, content):
    fence = save(tmp_path / "old" / "my: fences" / "#1.plan", content)
    starter(tmp_path / "old" / "flights" / "s.yaml", "--from", fence)
    (tmp_path / "old").rename(tmp_path / "new")
    scenario = load(tmp_path / "new" / "flights" / "s.yaml", verify=False)
    assert list(scenario.files) == ["../my: fences/#1.plan"]
    assert np.hypot(*scenario.mission[2].point[:2]) > 5


def test_a_starter_lies_in_the_free_cells_of_a_map(tmp_path):
    scenario = starter(tmp_path / "new.yaml", "--from", hall(tmp_path, 25))
    out, back = (step.point for step in scenario.mission[1:])
    assert scenario.swarm.dimension == 2 and np.hypot(*(out - back)) > 2


def test_a_starter_has_the_enabled_crazyflies_and_suits_their_back_end(tmp_path):
    scenario = starter(tmp_path / "s.yaml", "--from", save(tmp_path / "robots", ROBOTS))
    assert (scenario.swarm.names, scenario.frame) == (("cf1", "cf3", "cf4"), "mocap")
    last = scenario.swarm.vehicles[2]
    assert (last.start.tolist(), last.ground) == ([0, 0.5, 0.7], 0.7)
    backends.find("crazyswarm2").require_fit(scenario, flown_here=False)


BAD = {
    "holds no fence": samples.plan(),
    "has no room for three vehicles": samples.plan([(True, square(0, 0, 1))]),
    "line 2: robots: none is enabled": ROBOTS.replace("true", "false"),
    "line 5: robots.cf3.initial_position: must have 2 or 3": ROBOTS.replace("0.5, 0, 0.0", "1"),
    "the starts of cf1 and cf3 are 0.1 m apart": ROBOTS.replace("0.5, 0, 0.0", "0.1, 0, 0"),
    "image gone.pgm: no such file": yaml.safe_dump({"image": "gone.pgm", **samples.MAP_KEYS}),
}


@pytest.mark.parametrize("message", BAD)
def test_a_file_that_does_not_serve_is_refused_and_nothing_is_written(tmp_path, message):
    result = init(tmp_path / "new" / "s.yaml", "--from", save(tmp_path / "given", BAD[message]))
    assert result.exit_code == 2 and not (tmp_path / "new").exists()
    assert (
        result.output.startswith(f"error: --from {tmp_path}/given: ") and message in result.output
    )
