"""The accelerometer-only threshold rules again, one sample at a time, for thresholds.py.

Each takes a detector and (time, (x, y, z)) samples at an even 50 Hz, and returns the impacts that
pass. They are meant to be fair rivals: running filters, and windows read only for a candidate.
"""

from collections import deque
from math import acos, asin, degrees, pi, sqrt

from falllab.recording import G

RATE_HZ = 50


def rows(seconds):
    return int(seconds * RATE_HZ + 1e-6)


def filter_weight(cutoff_hz):
    return 1.0 if cutoff_hz is None else 1 / (1 + RATE_HZ / (2 * pi * cutoff_hz))


def total(vectors):
    return [sum(axis) for axis in zip(*vectors, strict=True)]


def angle_deg(first, second):
    (a, b, c), (x, y, z) = first, second
    lengths = sqrt((a * a + b * b + c * c) * (x * x + y * y + z * z))
    return degrees(acos(max(-1, min(1, (a * x + b * y + c * z) / lengths)))) if lengths else 0.0


def figueiredo(rule, samples):
    weight, slow, limits = filter_weight(rule.cutoff_hz), filter_weight(0.3), rule.thresholds
    half, outer = rows(rule.av_window_s / 2), rows(rule.ca_window_s / 2)
    inner, lowest_sv, vertical = outer - rows(rule.ca_average_s), limits["SV"], "VA" in limits
    times, vectors, sv, av, va, impacts = [], [], [], [], [], []
    for now, (t, (x, y, z)) in enumerate(samples):
        if now == 0:
            fx, fy, fz = gx, gy, gz = previous = x, y, z
        fx, fy, fz = vector = fx + weight * (x - fx), fy + weight * (y - fy), fz + weight * (z - fz)
        times.append(t)
        vectors.append(vector)
        sv.append(abs(fx) + abs(fy) + abs(fz))
        av.append(angle_deg(previous, vector))
        previous = vector
        if vertical:
            gx, gy, gz = gx + slow * (fx - gx), gy + slow * (fy - gy), gz + slow * (fz - gz)
            along = (fx - gx) * gx + (fy - gy) * gy + (fz - gz) * gz
            va.append(along / sqrt(gx * gx + gy * gy + gz * gz))
        i = now - outer
        if i < inner or sv[i] < lowest_sv or not sv[i - 1] < sv[i] >= sv[i + 1]:
            continue
        if max(sv[i - RATE_HZ : i]) >= sv[i] or max(sv[i : i + RATE_HZ + 1]) > sv[i]:
            continue
        near = slice(i - half, i + half + 1)
        before, after = vectors[max(i - outer, 0) : i - inner + 1], vectors[i + inner :]
        found = {"SV": sv[i], "AV": max(av[near]), "CA": angle_deg(total(before), total(after))}
        if vertical:
            found |= {"VA": max(va[near]), "VA_l1": sum(map(abs, va[near])) / (2 * half + 1)}
        if all(found[name] >= limit for name, limit in limits.items()):
            impacts.append(times[i])
    return impacts


def mehner(rule, samples):
    """Setting 4."""
    wait, decide = rows(rule.post_impact_s), rows(rule.post_impact_s + rule.motionless_s)
    vectors, impacts, impact, impact_s = [], [], None, None
    for now, (t, (x, y, z)) in enumerate(samples):
        vectors.append((x, y, z))
        sv_g = sqrt(x * x + y * y + z * z) / G
        if sv_g >= rule.impact_threshold_g:
            impact, impact_s = now, t
        elif impact is None or now < impact + wait:
            continue
        elif abs(sv_g - 1) > rule.motionless_threshold_g:
            impact = None
        elif now == impact + decide:
            before = vectors[max(impact - rows(2), 0) : max(impact - rows(1) + 1, 0)]
            after = total(vectors[impact + wait :])
            if before and angle_deg(total(before), after) >= rule.orientation_threshold_deg:
                impacts.append(impact_s)
            impact = None
    return impacts


def sposaro(rule, samples):
    times, vectors, magnitudes, impacts = [], [], [], []
    rests, waiting, last_moved, crossing = [], deque(), 0, None
    rest, delay = rows(rule.rest_s), rows(rule.settle_s + rule.still_s)
    for now, (t, (x, y, z)) in enumerate(samples):
        magnitude = sqrt(x * x + y * y + z * z)
        times.append(t)
        vectors.append((x, y, z))
        magnitudes.append(magnitude)
        if abs(magnitude - G) > rule.rest_tolerance_ms2:
            if t - times[last_moved] >= rule.rest_s:
                rests.append((times[last_moved] + rule.rest_s, now))
            last_moved = now
        if magnitude >= rule.impact_threshold_ms2:
            crossing = now if crossing is None else crossing
        elif crossing is not None:
            dip_from = max(crossing - rows(rule.dip_window_s), 0)
            if (
                crossing >= rest
                and min(magnitudes[dip_from : crossing + 1]) <= rule.dip_threshold_ms2
            ):
                dip_s = times[crossing] - rule.dip_window_s
                rested = next((end for ready_s, end in reversed(rests) if ready_s <= dip_s), rest)
                peak = max(range(crossing, now), key=magnitudes.__getitem__)
                waiting.append((peak, max(min(rested, dip_from), dip_from - rows(120), rest)))
            crossing = None
        if waiting and now == waiting[0][0] + delay:
            peak, rested = waiting.popleft()
            starts_s = [rule.settle_s + 0.25 * step for step in range(round(4 * rule.still_s))]
            parts = [vectors[peak + rows(s) + 1 : peak + rows(s + 0.25) + 1] for s in starts_s]
            postures = [total(part) for part in parts]
            after = total(postures)
            turn = angle_deg(total(vectors[rested - rest : rested + 1]), after)
            drift = max(angle_deg(posture, after) for posture in postures)
            if turn >= rule.turn_threshold_deg and drift <= rule.drift_threshold_deg:
                impacts.append(times[peak])
    return impacts


def he(rule, samples):
    weight, size = filter_weight(rule.gravity_cutoff_hz), rows(rule.sma_window_s)
    times, forces, impacts, areas = [], [], [], deque([0.0] * size)
    area_sum, fired_second = 0.0, -1
    for now, (t, (x, y, z)) in enumerate(samples):
        times.append(t)
        forces.append(sqrt(x * x + y * y + z * z))
        if now == 0:
            x1, y1, z1 = x2, y2, z2 = gx, gy, gz = x, y, z
            continue
        # The median of three belongs to the sample before this one.
        mx, my, mz = sorted((x2, x1, x))[1], sorted((y2, y1, y))[1], sorted((z2, z1, z))[1]
        x2, y2, z2, x1, y1, z1, i = x1, y1, z1, x, y, z, now - 1
        gx, gy, gz = gx + weight * (mx - gx), gy + weight * (my - gy), gz + weight * (mz - gz)
        bx, by, bz = mx - gx, my - gy, mz - gz
        areas.append(abs(bx) + abs(by) + abs(bz))
        area_sum += areas[-1] - areas.popleft()
        if area_sum / size < rule.sma_threshold_ms2 or i // RATE_HZ == fired_second:
            continue
        if sqrt(bx * bx + by * by + bz * bz) < rule.magnitude_threshold_ms2:
            continue
        if degrees(asin(abs(my) / sqrt(mx * mx + my * my + mz * mz))) <= rule.tilt_threshold_deg:
            fired_second = i // RATE_HZ
            impacts.append(times[max(range(max(i - rows(2), 0), now), key=forces.__getitem__)])
    return impacts
