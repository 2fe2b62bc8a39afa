"""One rig for all tests, and a fresh card for each."""

import os
import subprocess

import pytest
from smartcard.System import readers


def ctl(*order):
    subprocess.run(["cardrig", "ctl", *order], check=True)


# libpcsclite reads the socket's name once in a process, so there is one rig.
@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    socket = os.environ["PCSCLITE_CSOCK_NAME"] = str(tmp_path_factory.mktemp("rig") / "socket")
    with subprocess.Popen(["cardrig", "serve", "--socket", socket], stdout=subprocess.PIPE) as server:
        assert b"ready" in server.stdout.readline()
        yield
        server.terminate()


@pytest.fixture
def card(rig):
    ctl("insert", "cardos-4.3b")
    connection = readers()[0].createConnection()
    connection.connect()
    yield connection
    connection.disconnect()
    ctl("remove")


def verify(card, pin):
    return card.transmit([0x00, 0x20, 0x00, 0x81, 8, *pin.ljust(8, b"\0")])[1:]


def test_three_wrong_pins_block_the_card(card):
    for _ in range(3):
        assert verify(card, b"000000") == (0x63, 0x00)
    assert verify(card, b"123456") == (0x69, 0x83)


def test_the_right_pin_is_taken(card):
    assert verify(card, b"123456") == (0x90, 0x00)
