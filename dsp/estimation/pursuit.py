"""Matching pursuit with Newton refinement: add the strongest missing paths until noise is left."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Samples
from ..kernels.jit import allocating_subkernel, kernel, subkernel
from ..kernels.lanes import WIDTH, Packed, inner, load, load_run, packed, splat, store_reals, total
from ..resampling import turn
from .atoms import (
    DELAY,
    DOPPLER,
    DRIFT,
    GAIN,
    PHASES,
    Segments,
    add_path,
    correlate,
    newton_step,
    take_step,
)

MAX_DRIFT = 400e-6
_DRIFT_PRIOR = 50e-6


class Scope(NamedTuple):
    """Where to look for paths, and when to stop."""

    latest: int
    delays: int
    """Whole delays searched, from `latest` downwards. A multiple of 32, or 0 to add no path."""
    centre: float
    reach: float
    """Dopplers are searched this far on either side of the centre."""
    threshold: float
    """The energy that a path must explain, over the power of the residual."""
    enough: float
    """Stop once the residual holds this share of the energy."""
    most: int
    drifts: bool
    """Whether to fit a drift of the timing."""


@subkernel
def _energy(values: Samples) -> float:
    power = splat(0.0)
    for n in range(0, values.size, WIDTH):
        power += inner(load_run(values, n), load_run(values, n))
    return total(power).real


@subkernel
def _explained(path: Samples, residual: Samples) -> float:
    return (path[GAIN].real ** 2 + path[GAIN].imag ** 2) * residual.size


@allocating_subkernel
def _survey(residual: Samples, segments: Segments, scope: Scope, phase: int, peaks: Floats) -> None:
    """Raise peaks[delay] = (energy explained, delay, Doppler) where a path, `phase` steps of the
    table later than that whole delay, would explain more."""
    times, groups, length = segments.times, scope.delays // WIDTH, residual.shape[1]
    step = 1 / (2.2 * (times[-1] - times[0] + length))
    count = 2 * int(scope.reach / step + 0.5) + 1
    lowest = scope.centre - step * (count // 2)
    # Within a segment, an eighth of a turn costs little, so nearby Dopplers share a correlation.
    shared = max(1, int(0.125 / length / step))
    matches = np.empty((len(times), groups, 2, WIDTH), np.float32)
    energies = np.empty(WIDTH, np.float32)
    turns, steps = np.empty(len(times), np.complex64), np.empty(len(times), np.complex64)
    for first in range(0, count, shared):
        stop = min(count, first + shared)
        middle = lowest + step * (first + stop - 1) / 2
        correlate(residual, segments, scope.latest, phase, middle, matches)
        for segment in range(len(times)):
            turns[segment] = turn(-(lowest + step * first) * times[segment])
            steps[segment] = turn(-step * times[segment])
        for index in range(first, stop):
            for group in range(groups):
                match = splat(0.0)
                for segment in range(len(times)):
                    match += load(matches, segment * groups + group) * turns[np.uintp(segment)]
                store_reals(energies, 0, inner(match, match) * (1 / residual.size))
                for lane in range(WIDTH):
                    delay = np.uintp(group * WIDTH + lane)
                    if energies[lane] > peaks[delay, 0]:
                        peaks[delay, 0] = energies[lane]
                        peaks[delay, 1] = scope.latest - group * WIDTH - lane + phase / PHASES
                        peaks[delay, 2] = lowest + step * index
            for segment in range(len(times)):
                turns[segment] *= steps[segment]


@subkernel
def _polish(
    residual: Samples, segments: Segments, scope: Scope, paths: Samples, tone: Packed
) -> bool:
    """Refit each path with the others in place, and then the drift. Returns whether that is done.

    A step that would explain less than the noise in one sample or two is not worth taking.
    """
    before = _energy(residual)
    worthwhile, pull, weight = max(1.5 / residual.size, 1e-3) * before, 0.0, 0.0
    for index in range(len(paths)):
        path = paths[index]
        step = newton_step(residual, segments, path, np.bool_(True), tone)
        pull, weight = pull + step.drift_pull, weight + step.drift_weight
        if step.explains > worthwhile:
            add_path(residual, segments, path, 1.0, tone)
            take_step(path, step)
            add_path(residual, segments, path, -1.0, tone)
    drift, prior = paths[0, DRIFT].real, before / residual.size / (2 * _DRIFT_PRIOR**2) + 1e-300
    better = min(max(drift + (pull - prior * drift) / (weight + prior), -MAX_DRIFT), MAX_DRIFT)
    if scope.drifts and (better - drift) ** 2 * weight > worthwhile:
        for index in range(len(paths)):
            path = paths[index]
            add_path(residual, segments, path, 1.0, tone)
            path[DRIFT] = better
            add_path(residual, segments, path, -1.0, tone)
    after = _energy(residual)
    return before - after < max(scope.threshold / residual.size, 0.02) * after


@allocating_subkernel
def _add_peaks(
    residual: Samples,
    segments: Segments,
    scope: Scope,
    paths: Samples,
    count: int,
    tone: Packed,
) -> int:
    """Add the paths that one survey shows clearly. Returns the new count."""
    # Far out in Doppler, a path on an up-chirp and another on a down-chirp look like a third.
    # Then only the highest peak of a finer grid can be trusted.
    fast = scope.reach * residual.shape[1] > 0.25
    peaks = np.zeros((scope.delays, 3))
    for phase in range(0, PHASES, PHASES // 2 if fast else PHASES):
        _survey(residual, segments, scope, phase, peaks)
    highest, first, most = 0.0, count, count + 1 if fast else scope.most
    if scope.drifts and not count:
        # Weak paths would stand in for the drift, so the strongest few must measure it first.
        most = min(most, 3)
    while count < most:
        best = 0
        for delay in range(scope.delays):
            best = delay if peaks[delay, 0] > peaks[best, 0] else best
        score, needed = peaks[best, 0], scope.threshold * _energy(residual) / residual.size
        highest = max(highest, score)
        # A path between two whole delays shows only part of its energy at each.
        if not score > max(0.6 * needed, 0.005 * highest):
            break
        peaks[best, 0] = 0
        path = paths[count]
        path[DELAY], path[DOPPLER], path[DRIFT] = peaks[best, 1], peaks[best, 2], paths[0, DRIFT]
        for attempt in range(3):
            step = newton_step(residual, segments, path, np.bool_(False), tone)
            take_step(path, step)
            # A sidelobe of a path that has just been removed is no longer there.
            if attempt == 0 and count > first and _explained(path, residual) < 0.7 * score:
                path[GAIN] = 0
                break
            if abs(step.delay) < 0.03 and attempt:
                break
        if _explained(path, residual) > needed:
            add_path(residual, segments, path, -1.0, tone)
            count += 1
            # Beside a path between two delays, the survey may have shown just that path.
            for delay in range(max(0, best - 2), min(scope.delays, best + 3)):
                leak = (path[DELAY].real - peaks[best, 1]) / max(1, abs(delay - best))
                if peaks[delay, 0] < 30 * leak**2 * score:
                    peaks[delay, 0] = 0
    return count


@subkernel
def _drop_weak(
    residual: Samples, segments: Segments, scope: Scope, paths: Samples, tone: Packed
) -> int:
    """Remove the paths that refitting has left with nothing to explain. Returns the new count."""
    least, count = 0.5 * scope.threshold * _energy(residual) / residual.size, 0
    for index in range(len(paths)):
        path = paths[index]
        if _explained(path, residual) > least:
            for column in range(4):
                paths[count, column] = path[column]
            count += 1
        else:
            add_path(residual, segments, path, 1.0, tone)
    return count


@kernel
def pursue(residual: Samples, segments: Segments, scope: Scope, known: Samples) -> Samples:
    """Fit paths to [segments, length] samples, starting from `known`, and subtract them in place.

    Every path of the result has the same drift.
    """
    tone = packed(residual.shape[1] // WIDTH)
    paths = np.zeros((max(scope.most, len(known)), 4), np.complex128)
    enough, count = scope.enough * _energy(residual), len(known)
    for index in range(count):
        for column in range(4):
            paths[index, column] = known[index, column]
        add_path(residual, segments, paths[index], -1.0, tone)
    for _ in range(scope.most):
        # Polish until that gains less than a new path would have to.
        for _ in range(8 if count else 0):
            if _polish(residual, segments, scope, paths[:count], tone):
                break
        count = _drop_weak(residual, segments, scope, paths[:count], tone)
        before = _energy(residual)
        if before <= enough or count >= scope.most or not scope.delays:
            break
        had, count = count, _add_peaks(residual, segments, scope, paths, count, tone)
        if count == had:
            break
        # Paths this near the noise can have hidden no others.
        if before - _energy(residual) < 3 * scope.threshold * before / residual.size and had:
            break
    return paths[:count]
