"""False alarms and delays of the drift method beside its peers: python -m benchmarks.drift [DAYS]

Each channel is sampled at 1 Hz, learns for two hours and is then watched for a day. Every detector
gets the same series, and the peers get it standardised by its baseline. Our method and the 3σ
limit see all DAYS (1,000 by default) of quiet; river takes one reading at a time, so it sees the
first PEER_DAYS. A quiet day counts as one false alarm however many it holds.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from river import drift as river
from scipy.signal import lfilter

from tests.support.chains import operate, readings

BASELINE, DAY, LEAD = 7200, 86_400, 3600  # seconds; a fault begins LEAD after the baseline
PEER_DAYS, TRIALS, PATIENCE = 50, 51, 4 * 3600
FAULTS = {
    "1σ step": lambda seconds: np.ones(len(seconds)),
    "1σ/h ramp": lambda seconds: seconds / 3600,
}


def _pink(random, count):
    """1/f from the Nyquist frequency down to one cycle in a day, scaled by its baseline."""
    spectrum = np.fft.rfft(random.standard_normal(2**17))
    series = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(2**17), 1 / DAY)))[:count]
    return series / series[:BASELINE].std()


NOISES = {
    "white": lambda random, n: random.standard_normal(n),
    "AR(1), φ = 0.9": lambda random, n: lfilter(
        [np.sqrt(1 - 0.81)], [1, -0.9], random.standard_normal(n + 200)
    )[200:],
    "Student's t, ν = 3": lambda random, n: random.standard_t(3, n) / np.sqrt(3),
    "white, quantised to 3σ": lambda random, n: random.standard_normal(n),
    "1/f": _pink,
}


def series(noise, seed, fault=None):
    random = np.random.default_rng([list(NOISES).index(noise), seed, fault is not None])
    values = NOISES[noise](random, BASELINE + (DAY if fault is None else LEAD + PATIENCE))
    if fault is not None:
        values[BASELINE + LEAD :] += (-1) ** seed * FAULTS[fault](np.arange(PATIENCE))
    if "quantised" in noise:
        values = 3 * np.round(values / 3 + random.uniform())
    return values


def _scores(values):
    learnt = values[:BASELINE]
    return (values - learnt.mean()) / learnt.std()


def ours(values, _=None):
    alarm = operate("drift", readings(value=(values, "K")), baseline=f"{BASELINE} s").columns[
        "alarm"
    ]
    return np.flatnonzero(np.diff(alarm.values, prepend=0) > 0)


def limit(values, sigmas):
    return np.flatnonzero(np.abs(_scores(values)) > sigmas)


def _streamed(make, values, setting):
    detector = make(setting)
    for row, score in enumerate(_scores(values).tolist()):
        detector.update(score)
        if detector.drift_detected:
            yield row


# Each peer's settings begin with its default, and grow stricter.
DETECTORS = {
    "thermodaq": (ours, [None]),
    "σ limit": (limit, [3, 4, 5, 5.5, 6, 7, 10, 30, 100, 300, 1000]),
    "ADWIN, δ": (
        partial(_streamed, lambda delta: river.ADWIN(delta=delta)),
        [0.002, *(10.0**-n for n in (4, 8, 12, 16, 24, 32, 48, 64, 128, 256))],
    ),
    "Page-Hinkley, λ": (
        partial(_streamed, lambda threshold: river.PageHinkley(threshold=threshold)),
        [50, 100, 200, 400, 600, 800, 1200, 1600, 2400, 3200, 4800, 6400, 12_800, 25_600, 51_200],
    ),
}


def _first(name, setting, values, start):
    return next((row for row in DETECTORS[name][0](values, setting) if row >= start), np.inf)


def _noisy_days(name, setting, noise, days, most=np.inf):
    count = 0
    for seed in range(days):
        count += _first(name, setting, series(noise, seed), BASELINE) < np.inf
        if count > most:
            break
    return count


def _delays(name, setting, noise):
    for fault in FAULTS:
        start = BASELINE + LEAD
        found = [_first(name, setting, series(noise, n, fault), start) for n in range(TRIALS)]
        delay = np.median(found) - start
        yield "over 4 h" if delay == np.inf else f"{delay:.0f} s"


def compare(noise, days):
    lines, allowed = [], 0
    for name, (_, settings) in DETECTORS.items():
        seen = min(days, PEER_DAYS) if name.startswith(("ADWIN", "Page")) else days
        noisy = _noisy_days(name, settings[0], noise, seen)
        cells = [noise, f"{name} {settings[0] or ''}".strip(), f"{noisy} of {seen}"]
        cells += _delays(name, settings[0], noise)
        if name == "thermodaq":
            allowed = max(noisy / days, 0.01)
            cells += ["", *cells[-2:]]
        else:
            most = allowed * seen
            quiet = (s for s in settings if _noisy_days(name, s, noise, seen, most) <= most)
            equal = next(quiet, None)
            cells += (
                ["none", "", ""] if equal is None else [f"{equal:g}", *_delays(name, equal, noise)]
            )
        lines.append(f"| {' | '.join(cells)} |")
    return lines


if __name__ == "__main__":
    headings = ["Noise", "Detector", "Days with a false alarm", *FAULTS, "Setting that is as quiet"]
    headings += [f"{fault} then" for fault in FAULTS]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    with ProcessPoolExecutor(2) as pool:
        days = int(sys.argv[1]) if sys.argv[1:] else 1000
        for lines in pool.map(partial(compare, days=days), NOISES):
            print(*lines, sep="\n", flush=True)
