from firmware_bridge.allowance import Allowance


def test_it_begins_full_refills_at_its_rate_and_saves_up_only_a_burst():
    allowance = Allowance(per_s=10, burst_s=2, now_s=100)
    assert [allowance.take(15, now_s) for now_s in (100, 100, 100.25, 100.5)] == [15, 5, 2, 3]
    assert allowance.covers(20, 200)
    assert not allowance.covers(1, 200)
