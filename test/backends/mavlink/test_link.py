import os
import time
import tty
from contextlib import closing, suppress

import numpy as np
import pytest
from airfield import START, TICK, build, mapping
from mock_autopilot import MockAutopilot, Udp

from refgov_ros.backends.mavlink.link import MavlinkLink
from refgov_ros.errors import InputError

KEY = bytes(range(32))


class Cable:
    """The autopilot's end of a pseudo-terminal."""

    def __init__(self, path):
        self.end, self.far = os.openpty()
        tty.setraw(self.far)
        os.set_blocking(self.end, False)
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(self.far))

    def read(self):
        time.sleep(0.0005)  # unlike a socket, a terminal delivers from a kernel thread
        with suppress(OSError):
            return os.read(self.end, 4096)

    def write(self, data):
        os.write(self.end, data)

    def close(self):
        os.close(self.end)
        os.close(self.far)


def over(url, **autopilot):
    scenario = mapping(autopilot=autopilot)
    scenario["vehicles"]["v1"]["autopilot"]["url"] = url
    return scenario


def signed(tmp_path, key=KEY):
    (tmp_path / "key").write_text(key.hex() + "\n")
    return mapping(autopilot={"signing_key_file": str(tmp_path / "key")})


def share_the_port(field, system, key=None):
    """Let a second mock, in the pilot's mode and elsewhere, write to the bridge for a second."""
    with closing(Udp(field.craft.scenario.autopilots[0].endpoint.number)) as wire:
        other = MockAutopilot("px4", wire, (-3, 1, 5), system, key=key, flying=True)
        other.time, other.periods = field.mock.time, dict(field.mock.periods)
        other.codec.signing.timestamp += 10**9
        for _ in range(50):
            other.step(TICK)
            field.run(TICK)
    field.run(1)
    return other


def test_a_serial_port_flies_and_is_reopened_after_being_unplugged(airfield, tmp_path):
    device = tmp_path / "tty"
    field = airfield(over(f"serial://{device}:921600"), wire=Cable(device))
    field.cruise(speed=0.3)
    field.mock.wire.close()
    field.mock.wire = Udp()
    assert field.run(1, lambda: "link lost" in field.craft.authority.fault)
    field.mock.wire.close()
    field.mock.wire = Cable(device)
    field.run(5)
    field.do("engage")


def test_udpout_calls_an_autopilot_that_only_listens(airfield):
    wire = Udp()
    field = airfield(over(f"udpout://127.0.0.1:{wire.port}"), wire=wire)
    field.cruise(speed=0.3)
    assert field.craft.bridge.engaged


def test_another_system_on_the_same_port_is_ignored(airfield):
    field = airfield(mapping())
    field.do("engage")
    other = share_the_port(field, system=2)
    assert (
        field.craft.bridge.engaged and field.craft.bridge.status.diagnostics["foreign_packets"] > 50
    )
    assert field.mock.position == pytest.approx(START, abs=0.02)
    assert other.codec.total_bytes_received == 0, "it drew the bridge's packets"


@pytest.mark.parametrize("key", [None, KEY[::-1]], ids=["unsigned", "wrong key"])
def test_with_signing_a_vehicle_with_our_id_and_not_our_key_is_ignored(airfield, tmp_path, key):
    field = airfield(signed(tmp_path), key=KEY)
    field.do("engage")
    other = share_the_port(field, system=1, key=key)
    assert (
        field.craft.bridge.engaged
        and field.craft.bridge.status.diagnostics["rejected_packets"] > 50
    )
    assert other.codec.total_bytes_received == 0
    assert field.mock.codec.signing.goodsig_count > 100


def test_without_signing_it_is_taken_for_ours(airfield):
    field = airfield(mapping())
    field.do("engage")
    share_the_port(field, system=1)
    assert not field.craft.bridge.engaged


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        (KEY, None, "unsigned: give it the key, or take out `autopilot.signing_key_file`; PX4 up"),
        (KEY, KEY[::-1], "signed with another key than `autopilot.signing_key_file`"),
        (None, KEY, "it signs its packets, and answers none of ours"),
    ],
    ids=["unsigned", "wrong key", "no key"],
)
def test_a_disagreement_on_signing_is_not_blamed_on_the_link(
    airfield, tmp_path, ours, theirs, cause
):
    field = airfield(signed(tmp_path) if ours else mapping(), key=theirs)
    assert cause in field.ask("engage").message and not field.mock.setpoints


def test_an_autopilot_that_boots_with_a_stale_signing_time_is_told_ours(airfield, tmp_path):
    field = airfield(signed(tmp_path), key=KEY, key_age=86_400)
    field.run(2)
    assert field.craft.bridge.status.diagnostics["rejected_packets"] > 0
    field.do("engage")


def test_noise_and_cut_packets_do_no_harm(airfield):
    field = airfield(mapping())
    field.do("engage")
    random = np.random.default_rng(0)
    for _ in range(100):
        field.mock.wire.write(random.bytes(200))
        field.mock.wire.write(b"\xfd\xff\x00")
        field.run(TICK)
        assert field.craft.sample.position == pytest.approx(START, abs=0.02)
    assert (
        field.craft.bridge.engaged
        and field.craft.bridge.status.diagnostics["rejected_packets"] >= 100
    )


def test_a_position_that_is_not_a_number_counts_as_none(airfield):
    field = airfield(mapping())
    field.mock.estimate_error[1] = np.nan
    field.run(1)
    assert "no position" in field.ask("engage").message
    assert np.isfinite(field.craft.sample.position).all()


@pytest.mark.parametrize("text", [None, "", "secret", "00" * 32, "ab" * 31, "ab" * 33])
def test_a_bad_key_file_is_named(tmp_path, text):
    path = tmp_path / "key"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match="field.yaml: vehicles.v1.autopilot.signing_key_file") as e:
        MavlinkLink(build(mapping(autopilot={"signing_key_file": str(path)})), 0)
    assert str(path) in str(e.value) and "secret" not in str(e.value)


def test_a_port_that_cannot_be_had_is_named(tmp_path):
    (tmp_path / "file").touch()
    with closing(Udp()) as taken:
        for url in (
            f"udpin://127.0.0.1:{taken.port}",
            f"serial://{tmp_path}/absent:57600",
            f"serial://{tmp_path}/file:57600",
        ):
            with pytest.raises(InputError, match=f"autopilot.url: cannot open {url}"):
                MavlinkLink(build(over(url)), 0)
