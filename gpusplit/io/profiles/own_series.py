"""A PyPSA network's own time series and weightings, as profiles of whatever the caller's leave out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.profiles.periods import Profile, lined_up, timed
from gpusplit.io.profiles.series import Holds
from gpusplit.io.reading import Reading
from gpusplit.io.tables.periods import PEAK
from gpusplit.model.errors import InputError
from gpusplit.model.profiles import TimeSeries
from gpusplit.model.question import Question


def _snapshots(series: TimeSeries, origin: str, reading: Reading) -> Profile:
    """A profile whose one column numbers the snapshots. Its rows have no lines."""
    count = len(series.labels)
    rows = np.arange(count, dtype=float)[:, None]
    profile = Profile(origin, [], [], rows, [], np.zeros(count, np.int64), {"snapshot": series.labels})
    profile = timed(profile, True, reading)
    # 1 is also the weighting of a snapshot that was given none.
    return profile if (series.hours == 1).all() else replace(profile, hours=series.hours, has_durations=True)


def _matched(own: Profile, series: TimeSeries, first: Profile, reading: Reading) -> Profile:
    """With a row for each of the caller's periods. If they are others, each has the one snapshot that was read."""
    one_snapshot = own.rows(np.full(len(first), series.snapshot))
    one_snapshot = replace(one_snapshot, times={}, timeline=None, hours=None, has_durations=False)
    try:
        matched = lined_up(first, own, reading)
    except InputError:
        if reading.snapshot in (None, PEAK) and series.tables:
            label = series.labels[series.snapshot]
            reading.warn(
                f"{own.origin}: its {len(own):,} snapshots are not the {len(first):,} periods of {first.origin}, so of "
                f"{listed(series.tables)} only {shown(label)} is used, in every period; give "
                f"{option('snapshot', label)} to confirm that"
            )
        return one_snapshot
    return matched if reading.snapshot in (None, PEAK) else replace(matched, values=one_snapshot.values)


def own_profiles(
    question: Question, given: Mapping[str, Sequence[Profile]], replaced: Collection[str], reading: Reading
) -> dict[str, Profile]:
    """By kind. `replaced` are the kinds for which the caller has given a table in place of the network's own."""
    network, series = question.network, question.network.series
    if series is None:
        return {}
    own = _snapshots(series, network.origin, reading)
    if first := next((profile for profiles in given.values() for profile in profiles), None):
        own = _matched(own, series, first, reading)
    names = {
        "demands": [load.names[0] if load.names else "" for load in question.demands],
        "supplies": [supply.name for supply in question.supplies],
        "links": [link.name for link in network.links],
    }
    rows, profiles = own.values[:, 0].astype(np.int64), {}
    for kind, amounts in series.amounts.items():
        taken = {member for profile in given[kind] for members in profile.members for member in members}
        chosen = [
            (at, name)
            for at, name in enumerate(names[kind])
            if name in amounts and at not in taken and kind not in replaced
        ]
        values = np.array([amounts[name][rows] for _, name in chosen]).reshape(len(chosen), len(rows)).T
        profiles[kind] = replace(
            own, names=[name for _, name in chosen], members=[[at] for at, _ in chosen], values=values,
            holds=[Holds.AMOUNT] * len(chosen),
        )  # fmt: skip
        if chosen and np.ptp(rows):
            reading.note(f"{network.origin}: {len(chosen):,} {kind} follow the network's own time series")
    return profiles
