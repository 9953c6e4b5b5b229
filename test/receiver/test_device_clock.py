"""Device time to host time, on simulated arrivals. `pytest -s` prints the errors."""

import numpy as np
import pytest

from nf_localization.model import InputError
from nf_localization.receiver.lines.device_clock import DeviceClock, Stamper

TIMES = 5000 + np.arange(6000) / 50
"""When the frames are measured, on the host's clock."""
SETTLED = TIMES[0] + 10 < TIMES


def batched(times, period=0.016):
    """A USB adapter's timer, then the host's scheduler, which now and then stalls for 50 ms."""
    rng = np.random.default_rng(0)
    batches = np.ceil(times / (period * 1.0003)) * period * 1.0003
    waits = rng.exponential(0.0005, len(times)) + 0.05 * (rng.random(len(times)) < 0.01)
    return np.maximum.accumulate(batches + waits)


def follow(device_times, arrivals, sequence=None, period=2**32):
    clock = DeviceClock()
    sequence = range(65000, 65000 + len(arrivals)) if sequence is None else sequence
    ticks = [
        clock.tick(int(number) % 2**16, round(time * 1e6) % period, arrival)
        for number, time, arrival in zip(sequence, device_times, arrivals, strict=True)
    ]
    times = np.array([tick.time for tick in ticks])
    assert (times <= arrivals).all()
    return times, sum(tick.lost for tick in ticks), sum(tick.restarted for tick in ticks)


@pytest.mark.parametrize(
    ("drift", "wander"),
    [(50e-6, 0), (-0.005, 0), (0.02, 0), (0.005, 100e-6)],
    ids=["crystal", "resonator", "RC oscillator", "warming resonator"],
)
def test_batching_and_drift_do_not_smear_the_times(drift, wander):
    """`wander` is the change of the drift in a minute."""
    elapsed, arrivals = TIMES - TIMES[0], batched(TIMES)
    times, _, _ = follow(elapsed * (1 + drift + wander * elapsed / 120), arrivals)
    errors, delays = 1e3 * np.abs(times - TIMES), 1e3 * (arrivals - TIMES)
    print(
        f"ms: median {np.median(errors[SETTLED]):.2f}, worst {errors[SETTLED].max():.2f}, "
        f"worst in the first 10 s {errors.max():.0f}; "
        f"arrivals: median {np.median(delays):.1f}, worst {delays.max():.0f}"
    )
    assert np.median(errors[SETTLED]) < 0.5
    assert errors[SETTLED].max() < 5 < np.median(delays)
    assert errors.max() < delays.max()


@pytest.mark.parametrize("period", [2**30, 2**32, 2**64])
def test_wrapping_counters_change_nothing(period):
    elapsed, arrivals = TIMES[:1000] - TIMES[0], batched(TIMES[:1000])
    times, lost, restarts = follow(2**32 / 1e6 - 5 + elapsed, arrivals, period=period)
    assert times == pytest.approx(follow(elapsed, arrivals)[0], abs=1e-5)
    assert (lost, restarts) == (0, 0)


@pytest.mark.parametrize("uptime", [0, 1000, 2**30 / 1e6 - 21, 4000])
@pytest.mark.parametrize("first_number", [0, 40000])
def test_a_reboot_is_followed_at_once(uptime, first_number):
    before, after = TIMES[:1000], TIMES[1100:1500]
    device = np.r_[before - before[0] + uptime, after - after[0] + 0.1]
    truth, sequence = np.r_[before, after], np.r_[first_number : first_number + 1000, :400]
    times, lost, restarts = follow(device, batched(truth), sequence)
    assert np.abs(times - truth).max() < 0.02
    assert (lost, restarts) == (0, 1)


def test_a_backlog_keeps_its_times():
    arrivals = batched(TIMES)
    arrivals[1000:1250] = arrivals[1250]
    assert np.abs(follow(TIMES, arrivals)[0] - TIMES)[SETTLED].max() < 0.004


def test_stale_frames_at_the_start_do_not_last():
    arrivals = np.maximum(batched(TIMES), TIMES[200])
    assert np.abs(follow(TIMES, arrivals)[0] - TIMES)[200:].max() < 0.02


@pytest.mark.parametrize("step", [-3.0, 3.0])
def test_a_clock_that_slept_is_followed_within_seconds(step):
    truth = np.r_[TIMES[:1000], TIMES[1000:2000] + 5]
    device = truth + step * (np.arange(2000) >= 1000)
    errors = np.abs(follow(device, batched(truth))[0] - truth)
    assert errors[1105:].max() < 0.02


@pytest.mark.parametrize("silence", [0, 3000])
def test_lost_frames_are_counted_and_a_long_silence_is_bridged(silence):
    kept = np.delete(np.arange(2000), [10, 535, 536, 537])
    truth = TIMES[kept] + silence * (kept >= 1000)
    times, lost, restarts = follow(truth, batched(truth), 65000 + kept)
    assert (lost, restarts) == (4, 0)
    assert np.abs(times - truth).max() < 0.02


def test_frames_that_a_full_buffer_dropped_are_lost_and_no_reboot():
    kept = np.r_[:1100, 1250:2000]
    arrivals = batched(TIMES)
    arrivals[1000:1250] = arrivals[1250]
    times, lost, restarts = follow(TIMES[kept], arrivals[kept], kept)
    assert (lost, restarts) == (150, 0)
    assert np.abs(times - TIMES[kept]).max() < 0.02


def test_repeated_and_overtaken_frames_are_refused():
    clock = DeviceClock()
    clock.tick(10, 200_000, 1.0)
    for sequence, microseconds in ((10, 200_000), (9, 180_000)):
        with pytest.raises(InputError, match="out of order"):
            clock.tick(sequence, microseconds, 1.001)
    assert clock.tick(11, 220_000, 1.03).time == pytest.approx(1.02)


def test_a_device_without_a_clock_is_timed_by_arrival():
    arrivals = batched(TIMES[:300])
    assert (follow(np.zeros(300), arrivals)[0] == arrivals).all()


def test_stamps_follow_jumps_and_are_never_ahead_or_out_of_order():
    rng, stamper, second = np.random.default_rng(0), Stamper(), 10**9
    steps = np.full(400, second // 50)
    steps[:20] = steps[300:320] = 0  # no clock yet; paused
    steps[100], steps[200] = 100 * second, -99 * second
    nows, ages = np.cumsum(steps), rng.uniform(0, 0.05, 400)
    stamps = np.array([stamper.stamp(a, n) for a, n in zip(ages, nows.tolist(), strict=True)])
    assert (stamps <= nows).all()
    assert (stamps >= np.maximum(nows - 0.05 * second, 0)).all()
    assert np.flatnonzero(np.diff(stamps) < 0).tolist() == [199]
    assert (np.diff(stamps)[20:199] > 0).all()
    assert stamps[[100, 200]] == pytest.approx((nows - ages * second)[[100, 200]], abs=1)
