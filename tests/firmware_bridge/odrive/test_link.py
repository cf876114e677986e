from tests.firmware_bridge.rig import await_readings, pairs, reading, source, terminal
from tests.support.programs import wait_for


def odrive(device, axis=0, **more):
    load = {"property": f"axis{axis}.motor.foc.Iq_measured", "unit": "A"}
    table = {"kind": "serial", "protocol": "odrive", "device": device, "odrive_axis": axis, "load": load}
    return source(table, speed={"column": 2, "unit": "rps"}, **more)


def test_two_odrive_axes_are_only_ever_read():
    replies = {
        b"f 0\n": b"12.5 -3.25\r\n",
        b"f 1\n": b"1.0 8.0\r\n",
        b"r axis0.motor.foc.Iq_measured\n": b"-1.5\r\n",
        b"r axis1.motor.foc.Iq_measured\n": b"4.0\r\n",
    }
    spoilt, asked = {2: b"", 3: b"-1.5\r\n", 9: b"invalid property\r\n", 14: b"4.", 20: b"9\r\n9\r\n"}, []

    def answer(request, send):
        asked.append(request)
        send(spoilt.get(len(asked), replies[request]))

    with (
        terminal(answer) as (device, _),
        reading(odrive(device, 0, timeout_s=0.1), odrive(device, 1, timeout_s=0.1)) as (x, y),
    ):
        wait_for(lambda: len(asked) > 30)
        await_readings(x, 1)
        await_readings(y, 1)
    assert (pairs(x), pairs(y)) == ({(-3.25, -1.5)}, {(8, 4)})
    assert set(asked) == set(replies)


def test_odrive_checksums():
    currents = [b"9*0\r\n", b"9\r\n"]

    def answer(request, send):
        current = currents.pop() if currents and request.startswith(b"r ") else b"2*50\r\n"
        send(b"12.500000 -3.250000*63\r\n" if request == b"f 0 *86\n" else current)

    with terminal(answer) as (device, _), reading(odrive(device, checksum=True, timeout_s=0.1)) as (feed,):
        await_readings(feed, 2)
    assert pairs(feed) == {(-3.25, 2)}
