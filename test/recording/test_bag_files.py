"""A scenario's geofence or map travels in its recording, and with a campaign's cases."""

import shutil

import numpy as np
import pytest
from bag_tools import answer, drawn, edited, read, refgov, refusal, table, write
from field_samples import ELL, POND, fence_file, map_file, pgm, plan, save

from refgov_ros.recording.attachments import FILES_TOPIC
from refgov_ros.recording.reader import Recording
from refgov_ros.scenario import load

FENCE = plan([(True, ELL), (False, POND)])
SCENES = {
    "geofence": lambda folder: fence_file(folder, FENCE, "my fences/site.plan"),
    "map": lambda folder: map_file(folder, pgm(np.full((8, 8), 254))),
}


@pytest.fixture
def flown(tmp_path):
    path = fence_file(tmp_path / "field", FENCE)
    answer("simulate", path, "--out", tmp_path / "bag")
    return path


@pytest.mark.parametrize("scene", SCENES.values(), ids=SCENES)
def test_a_bag_reports_exports_and_replays_after_the_files_are_gone(tmp_path, scene):
    path, bag = scene(tmp_path / "field"), tmp_path / "bag"
    scenario, summary = load(path), answer("simulate", path, "--out", bag)
    assert answer("replay", bag, "--scenario", path)["simulated"]["safe"]
    shutil.rmtree(tmp_path / "field")

    carried = Recording([bag]).scenario
    assert (carried.files, carried.swarm.fingerprint) == (
        scenario.files,
        scenario.swarm.fingerprint,
    )
    report = answer("report", bag)
    assert report["min_clearance"] == pytest.approx(summary["min_clearance"])
    assert drawn(bag / "report.html")["scene"]["caveat"] == "" and not report["warnings"]
    assert answer("replay", bag)["matches"]
    assert refgov("export", bag, "--csv", tmp_path / "run.csv").exit_code == 0
    assert len(table(tmp_path / "run.csv")) == 51


@pytest.mark.parametrize("absolute", [False, True])
def test_a_scenario_from_a_bag_opens_no_file(tmp_path, monkeypatch, flown, absolute):
    def rename(message):
        message.data = message.data.replace("site.plan", name)

    name = str(save(tmp_path / "other.plan", FENCE)) if absolute else "other.plan"
    save(tmp_path / "other.plan", FENCE)
    monkeypatch.chdir(tmp_path)
    bag = write(tmp_path / "renamed", edited(read(tmp_path / "bag"), "/refgov/scenario", rename))
    assert "other.plan: is not in the recording" in refusal("report", bag)
    assert answer("report", bag, "--scenario", flown)["safe"]


@pytest.mark.parametrize("text", ["{", "[]", '{"site.plan": 1}', '{"site.plan": "%"}'])
def test_damaged_copies_are_refused(tmp_path, flown, text):
    messages = edited(read(tmp_path / "bag"), FILES_TOPIC, lambda m: setattr(m, "data", text))
    assert "are damaged" in refusal("report", write(tmp_path / "damaged", messages))


def test_a_file_that_changed_since_is_noticed(tmp_path, flown):
    bag, other = tmp_path / "bag", tmp_path / "other"
    assert not answer("report", bag, "--scenario", flown)["warnings"]
    save(flown.with_name("site.plan"), plan([(True, ELL)]))
    (warning,) = answer("report", bag, "--scenario", flown)["warnings"]
    assert "is used in place of the scenario in the recording" in warning
    answer("simulate", flown, "--out", other)
    assert "not one flight" in refusal("report", bag, other)


@pytest.mark.parametrize("scene", SCENES.values(), ids=SCENES)
def test_a_campaigns_cases_find_their_files_from_elsewhere(tmp_path, monkeypatch, scene):
    files = load(scene(tmp_path / "field")).files
    monkeypatch.chdir(tmp_path)
    tally = answer("campaign", "field/s.yaml", "--runs=1", "--jobs=1", "--out=deep/cases")
    (failure,) = tally["failures"]
    monkeypatch.chdir("deep")
    assert list(load(tmp_path / failure["file"]).files.values()) == list(files.values())
