import codecs

import pytest
from scenario_samples import defaults, refusal, text

from refgov_ros.errors import InputError
from refgov_ros.scenario import load, parse, reader

CLEAN = "# Größe\n" + defaults("tracker: {kp: 4.0}, bounds: {position_error: 0.001}")


def saved(tmp_path, data):
    (tmp_path / "s.yaml").write_bytes(data)
    return tmp_path / "s.yaml"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace(": ", ":\xa0").encode(),
    ],
    ids=["bom", "crlf", "cr", "utf16", "utf16-be", "bare-le", "bare-be", "utf32", "nbsp"],
)
def test_encodings_read_like_the_clean_file(tmp_path, data):
    assert load(saved(tmp_path, data)).text == CLEAN


@pytest.mark.parametrize(
    ("old", "new"),
    [("4.0", "4"), ("4.0", "+4."), ("0.001", "1e-3"), ("0.001", "1E-03"), ("0.001", ".001")],
)
def test_spellings_of_a_number_are_one_number(old, new):
    assert parse(CLEAN.replace(old, new)).swarm.fingerprint == parse(CLEAN).swarm.fingerprint


def test_yaml_surprises_are_not_inherited():
    scenario = parse(text(seed="010", vehicles="{no: {start: [0, 0]}}", governor="{shaping: off}"))
    assert (scenario.seed, scenario.swarm.names) == (10, ("no",))
    assert scenario.swarm.law.shaping is None
    assert "must be a number, not the text '1:30'" in refusal(text(duration="1:30"))


def test_anchors_and_merge_keys_work():
    vehicles = "{a: &a {start: [0, 0], limits: {speed: 2}}, b: {start: [1, 0], <<: *a}}"
    b = parse(text(vehicles=vehicles)).swarm.vehicles[1]
    assert (b.limits.speed, b.start[0]) == (2, 1)


BOMB = "a0: &a0 [0, 0]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))
TOWER = "a0: &a0 [0]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "s.yaml: the file is empty"),
        ("- 1\n", "a scenario is a mapping"),
        (text() + "version: 1\n", "s.yaml:5: version: duplicate key, first given on line 1"),
        (text() + "---\n" + text(), "a second YAML document"),
        ("version: 1\nvehicles:\n\ta: 1\n", "s.yaml:3: not valid YAML: write spaces"),
        (f"```yaml\n{text()}```\n", "remove the Markdown fence"),
        (text(version="'1'"), "without quotes"),
        ("version: [1\n", "not valid YAML"),
        ("version: 1\nseed: \x07\n", "s.yaml:2: not valid YAML: control character"),
        (text(seed="!!python/name:math.pi"), "seed: YAML tags"),
        ("[a]: 1\n", "a key must be a plain name"),
        ("a: &a [*a]\n", "no finished anchor"),
        ("a: " + "[" * 10_000, "limit of 16 levels"),
        (TOWER, "limit of 16 levels"),
        (BOMB, "limit of 2,000,000 values"),
        # The fault at the end shows that reading stopped at the limit.
        ("vehicles:\n" + "".join(f"  v{i}:\n" for i in range(20_009)) + "]", "20,000 vehicles"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(content, message):
    assert message in refusal(content)


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match=r"s.yaml:1: byte 0xf6 is not UTF-8; save"):
        load(saved(tmp_path, CLEAN.encode("cp1252")))
    with pytest.raises(InputError, match="limit of 16 MiB"):
        load(saved(tmp_path, b"#" * (reader.MAX_BYTES + 1)))
    with pytest.raises(InputError, match="cannot be read: Is a directory"):
        load(tmp_path)
    with pytest.raises(InputError, match="no such file or shipped .* did you mean 'hexagon'"):
        load("hexagn")


def test_a_file_comes_before_a_shipped_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hexagon").mkdir()
    (tmp_path / "wall_slide.yaml").write_text(text())
    assert len(load("hexagon").swarm.vehicles) == 5
    assert load("wall_slide.yaml").swarm.names == ("a", "b", "c")
