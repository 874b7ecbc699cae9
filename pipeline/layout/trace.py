"""From the detector's bands to tracks: straight, skewed or gently curved."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.order.scene import clusters
from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.bands import SIZE_STEP, Bands, find_bands
from mojiflow.pipeline.layout.blobs import MOST_DEGREE, Curves, ranges, slopes_of
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import DOTTED_STEPS, Tracks, boxes_of, dot, touching, values_at
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats

# Shorter lines than this show no slope of their own, and take that of so many neighbours.
_SLOPE_EM, _GUIDES = 5, 5
# A line gains a degree of freedom for each such length.
_CURVE_EM = 14
# Dots show neither the size of the type nor its middle, so they have little say.
_DOT_WEIGHT = 0.02
# Pieces this close are one, since each one's strip would take in the other's ink.
_JOIN_EM, _RUBY_JOIN_EM = 0.55, 0.3
# So are pieces up to this far apart, if there is ink between them that no other line covers.
_BRIDGE_EM, _INK = 4, 90


@kernel
def _nearest(places: np.ndarray, guides: np.ndarray, count: int) -> np.ndarray:
    """For each place, the numbers of the nearest guides."""
    found = np.zeros((len(places), count), np.intp)
    for i in range(len(places)):
        distances = np.full(count, np.inf)
        for j in range(len(guides)):
            distance = abs(places[i, 0] - guides[j, 0]) + abs(places[i, 1] - guides[j, 1])
            at = count - 1
            if distance < distances[at]:
                while at and distances[at - 1] > distance:
                    distances[at], found[i, at] = distances[at - 1], found[i, at - 1]
                    at -= 1
                distances[at], found[i, at] = distance, j
    return found


@kernel
def _tally(
    y: np.ndarray, x: np.ndarray, owner: np.ndarray, weights: np.ndarray, traits: Floats, count: int
) -> np.ndarray:
    """For each trait and band, the weighted sum over the band's pixels."""
    sums = np.zeros((count, len(traits)))
    for i in range(len(owner)):
        for trait in range(len(traits)):
            sums[owner[i], trait] += weights[i] * traits[trait, y[i] >> 1, x[i] >> 1]
    return sums.T


def _fit(bands: Bands, detection: Detection) -> Tracks:
    (y, x, owner, count), logits, dots, ruby = bands
    unit = maps.STRIDE_PX / detection.scale
    weights = np.where(dots, _DOT_WEIGHT, (1 + np.tanh(logits / 2)) / 2).astype(float)
    means = _tally(y, x, owner, weights, detection.traits, count) / np.bincount(owner, weights)
    sizes = np.bincount(owner, weights * detection.maps[maps.LOG_EM, y, x])
    em = np.exp(sizes / np.bincount(owner, weights)) * maps.UNIT_EM_PX / detection.scale
    points = (x + 0.5) * unit, (y + 0.5) * unit
    width, height = (np.diff(ranges(owner, own, count), axis=0)[0] / em for own in points)
    # A lone character has no direction of its own, and leans to the page's.
    lean = np.average(np.sign(means[maps.VERTICAL]), weights=width + height + 0.1)
    votes = means[maps.VERTICAL] + lean * (1 + ruby)
    vertical = np.where(np.abs(height - width) < 0.7, votes, height - width) > 0
    curves = Curves(owner, points, weights, vertical, maps.INSET_EM * em + unit / 2)
    glyphs = np.where(vertical, height, width)
    long = (glyphs > _SLOPE_EM) & ~ruby
    degrees = long * np.minimum(1 + glyphs // _CURVE_EM, MOST_DEGREE)
    degrees = np.minimum(degrees, np.where(np.bincount(owner, dots, count), 1, MOST_DEGREE))
    paths = curves.paths(degrees)
    if long.any() and not long.all():
        middles = paths.mean(axis=1)
        near = _nearest(middles, middles[long], min(_GUIDES, int(long.sum())))
        slopes = np.sort(slopes_of(paths[long], vertical[long])[near], axis=1)
        paths = curves.paths(degrees, slopes[:, near.shape[1] // 2])
    dotted = np.zeros((count, DOTTED_STEPS), bool)
    if len(led := np.unique(owner[dots])):
        steps = (np.arange(DOTTED_STEPS)[:, None] + 0.5) / DOTTED_STEPS
        places = paths[led, :1] + steps * (paths[led, -1:] - paths[led, :1])
        scale = detection.scale / maps.TRAIT_STRIDE_PX
        dotted[led] = values_at(detection.traits[maps.LEADER], places, scale) > 0
    return Tracks(
        paths,
        em,
        vertical,
        ruby,
        returning=np.zeros(count, bool),
        light=means[maps.LIGHT] > 0,
        prominence=(1 + np.tanh(means[maps.HEADING] / 2)) / 2,
        sureness=ranges(owner, logits, count)[1],
        dotted=dotted,
        depth=np.zeros(count),
        turn=np.zeros(count, int),
    )


def _bridged(tracks: Tracks, a: np.ndarray, b: np.ndarray, detection: Detection) -> np.ndarray:
    """Whether the detector missed something between two pieces: a dash, a comma, a faint glyph."""
    reach = 0.2 * tracks.em[a, None] * tracks.heading[a]
    path = np.linspace(tracks.points[a, -1] + reach, tracks.points[b, 0] - reach, 40)
    across = (
        np.linspace(-0.35, 0.35, 7)[:, None, None, None] * tracks.em[a, None] * tracks.normal[a]
    )
    taken = detection.at(maps.LINE, (path + across)[:, 5:-5]).max(axis=(0, 1)) > 0
    inked = (values_at(detection.ink, path + across, detection.scale) > _INK).sum(axis=(0, 1)) > 2
    return np.asarray(inked & ~taken & ~tracks.light[a] & ~tracks.ruby[a])


def _joins(tracks: Tracks, detection: Detection) -> np.ndarray:
    """The pairs of tracks that overlap along one axis, or follow each other closely."""
    em, starts, ends = tracks.em, tracks.points[:, 0], tracks.points[:, -1]
    reach = ends + tracks.heading * em[:, None] * np.where(tracks.ruby, 1, _BRIDGE_EM)[:, None]
    a, b = touching(boxes_of(np.stack([starts, reach], 1), 0.8 * em), np.tile(starts, 2))
    alike = (
        (a != b) & (tracks.ruby[a] == tracks.ruby[b]) & (tracks.vertical[a] == tracks.vertical[b])
    )
    a, b = a[alike], b[alike]
    small, large = np.minimum(em[a], em[b]), np.maximum(em[a], em[b])
    along = dot(starts[b] - starts[a], tracks.heading[a])
    gap = (along - tracks.length[a]) / large
    miss = np.abs(dot(starts[b] - tracks.at(a, along / em[a]), tracks.normal[a]))
    within = (along >= 0) & (np.minimum(-gap * large, tracks.length[b]) > 0.7 * small)
    follows = ~within & (gap > -0.8) & (miss < (0.3 + 0.02 * gap) * large)
    follows &= (tracks.light[a] == tracks.light[b]) & (np.log(large / small) < SIZE_STEP)
    joins = np.stack([a, b], 1)[within & (miss < 0.25 * small)]
    if not follows.any():
        return joins
    a, b, gap = a[follows], b[follows], gap[follows]
    inward = 0.2 * em[a, None] * tracks.heading[a]
    unruled = detection.at(maps.RULE, np.linspace(ends[a] - inward, starts[b] + inward, 40)) < -1
    close = gap < np.where(tracks.ruby[a], _RUBY_JOIN_EM, _JOIN_EM)
    joined = unruled.all(axis=0) & (close | _bridged(tracks, a, b, detection))
    return np.concatenate([joins, np.stack([a, b], 1)[joined]])


def trace(detection: Detection) -> Tracks:
    bands = find_bands(detection)
    if not len(bands.ruby):
        return Tracks.of([])
    tracks = _fit(bands, detection)
    if len(joins := _joins(tracks, detection)):
        groups, group_of = clusters(range(len(tracks)), joins.tolist()), np.empty(len(tracks), int)
        for number, members in enumerate(groups):
            group_of[members] = number
        blobs = bands.blobs._replace(owner=group_of[bands.blobs.owner], total=len(groups))
        ruby = bands.ruby[[members[0] for members in groups]]
        tracks = _fit(bands._replace(blobs=blobs, ruby=ruby), detection)
    return replace(tracks, depth=_depths(tracks, detection))


def _depths(tracks: Tracks, detection: Detection) -> np.ndarray:
    ink = sampled(tracks, detection.ink, detection.scale, 0.36)
    return np.asarray(np.sort(ink.max(axis=2), axis=1)[:, -3], float)


@kernel
def _sampled(
    paths: np.ndarray, reaches: np.ndarray, image: np.ndarray, along: int, across: int
) -> np.ndarray:
    found, last = np.empty((len(paths), along, across), image.dtype), paths.shape[1] - 1
    for line in range(len(paths)):
        for i in range(along):
            place = (i + 0.5) / along * last
            a, b, rest = paths[line, int(place)], paths[line, int(place) + 1], place % 1
            for j in range(across):
                side = 2 * j / (across - 1) - 1
                x = a[0] + rest * (b[0] - a[0]) + side * reaches[line, 0]
                y = a[1] + rest * (b[1] - a[1]) + side * reaches[line, 1]
                row, column = min(int(y), len(image) - 1), min(int(x), image.shape[1] - 1)
                found[line, i, j] = image[max(row, 0), max(column, 0)]
    return found


def sampled(tracks: Tracks, image: np.ndarray, scale: float, reach_em: float) -> np.ndarray:
    """Shape (lines, 48, 9): pixels from end to end, the outermost so far to either side."""
    reaches = tracks.normal * tracks.em[:, None] * (reach_em * scale)
    return np.asarray(_sampled(tracks.points * scale, reaches, np.ascontiguousarray(image), 48, 9))
