"""From profiles' numbers to each period's demands and top capacities, with checks that they fit the listed ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.profiles.periods import Profile
from gpusplit.io.profiles.series import Holds
from gpusplit.io.reading import Reading, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law
from gpusplit.model.network import NodeLaw
from gpusplit.model.question import Question

# A profile that never passes this, beside listed amounts that are so many times larger, is probably per unit.
PER_UNIT, MUCH_LARGER = 1.5, 5
# A peak that is so many times above or below the listed demand is suspect, and so is a period so far above the rest.
FAR, STANDS_OUT, FEWEST_TO_COMPARE = 10, 4, 8
# A supply may pass its listed capacity by so much, a link by so much, and an idle plant may draw this share of it.
SUPPLY_HEADROOM, LINK_HEADROOM, OWN_USE = 1.5, 3, 0.05
_ACCEPTING = option("ignore", ["sizes"])


def as_rates(profile: Profile, lengths: np.ndarray, reading: Reading) -> Profile:
    """With each energy divided by the hours of its period."""
    doubted = [name for name, holds in zip(profile.names, profile.holds, strict=True) if holds is Holds.MAYBE_ENERGY]
    if doubted and (lengths != 1).any():
        unit = reading.found.unit or "MW"
        reading.warn(
            f"{profile.origin}: {listed(doubted)} may be the energy of each period, but is read as a power; give "
            f"{option('units', {doubted[0]: unit + 'h'})} or {option('units', {doubted[0]: unit})}"
        )
    is_energy = np.array([each is Holds.ENERGY for each in profile.holds], bool)
    if not is_energy.any():
        return profile
    reading.note(f"{profile.origin}: energies are divided by the length of their period")
    return replace(profile, values=np.where(is_energy, profile.values / lengths[:, None], profile.values))


def _claim(owner: dict[int, str], members: list[int], name: str, origin: str, what: str) -> None:
    for member in members:
        if member in owner:
            raise InputError(f"{origin}: {shown(name)} and {shown(owner[member])} both hold the same {what}")
        owner[member] = name


def _as_shares(profile: Profile, name: str, values: np.ndarray, scope: str) -> str:
    """The option that reads a column, or all of a profile's, as shares of what is listed."""
    is_alone = len(profile.names) == 1 and name != "total"
    return option("units", {name if is_alone else scope: "pu" if values.max() <= PER_UNIT else "%"})


def _check_demands(
    profile: Profile, values: np.ndarray, own: float, installed: float, scale: float, reading: Reading
) -> None:
    """`own` is the listed demand of the loads that the profile names."""
    origin, totals = profile.origin, values.sum(axis=1)
    peak, lowest = float(totals.max()), int(values.min(axis=1).argmin())
    if values.max() <= 0 < -values.min():
        raise error_at(origin, profile.lines[lowest], "no demand is above 0; write demands as positive numbers")
    if reading.ignores("sizes"):
        return
    doubted = [name for name, holds in zip(profile.names, profile.holds, strict=True) if holds is Holds.MAYBE_SHARE]
    shares = _as_shares(profile, profile.names[0], values, "demand_profile")
    others = np.sort(totals)[-2 - len(totals) // 200 :][0]
    is_far = all(
        0 < peak * each < own / FAR or peak * each > max(FAR * own, installed) > own > 0 for each in (1, scale)
    )
    if scale == 1 and values.max() <= PER_UNIT and own > MUCH_LARGER * peak > 0:
        reading.warn(
            f"{origin}: the values look like fractions of the listed {own:.10g}, but are read as amounts; if they are "
            "fractions, give "
            f"{shares}, or for one column {option('demand_scale', own)}; or give {_ACCEPTING}"
        )
    elif doubted and scale == 1:
        reading.warn(
            f"{origin}: {listed(doubted)} may hold shares of the listed demand, but is read as amounts; "
            f"give {shares} or {_ACCEPTING}"
        )
    elif len(totals) >= FEWEST_TO_COMPARE and peak > STANDS_OUT * others > 0:
        reading.warn(
            f"{origin}, line {profile.lines[totals.argmax()]}: the demand of {peak:,.6g} is {peak / others:,.0f} times "
            f"that of other high periods, and may be a total or a slip; mend it, or give {_ACCEPTING}"
        )
    elif is_far:
        factor = f"{max(peak / own, own / peak):,.0f} times {'above' if peak > own else 'below'}"
        reading.warn(
            f"{origin}: its peak of {peak:,.6g} is {factor} the listed demand of {own:,.6g}; check its unit (--unit) "
            f"and its decimal mark (--decimal), or give {_ACCEPTING}"
        )
    zeros = np.flatnonzero(totals == 0)
    if len(totals) >= FEWEST_TO_COMPARE and 0 < len(zeros) < len(totals) / 4 and totals[totals != 0].min() > peak / 4:
        reading.warn(
            f"{origin}, line {profile.lines[zeros[0]]}: {len(zeros):,} periods have no demand at all, unlike any of "
            f"the others, and may be missing numbers; mend them, or give {_ACCEPTING}"
        )
    if -values.min() > values.max():
        reading.warn(
            f"{origin}, line {profile.lines[lowest]}: {values.min():,.6g} is read as a surplus, but is larger than "
            f"any demand, and may mark a missing number; mend it, or give {_ACCEPTING}"
        )


def demand_columns(
    question: Question, profiles: Sequence[Profile], periods: int, scale: float, reading: Reading
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The totals of each column of loads by period; and each load's column, and its share of that."""
    demands = np.array([load.demand for load in question.demands])
    installed = math.fsum(law.highest for law in question.supply_laws)
    owner: dict[int, str] = {}
    groups, totals = [], []
    for profile in profiles:
        sums = np.array([math.fsum(demands[members]) for members in profile.members])
        values = profile.values * np.where([each is Holds.SHARE for each in profile.holds], sums, 1)
        for name, members in zip(profile.names, profile.members, strict=True):
            _claim(owner, members, name, profile.origin, "load")
        groups += profile.members
        totals += list(values.T)
        if profile.is_callers:
            _check_demands(profile, values, math.fsum(sums), installed, scale, reading)
    if steady := [load for load in range(len(demands)) if load not in owner and demands[load] > 0]:
        groups.append(steady)
        totals.append(np.full(periods, math.fsum(demands[steady])))
        if profiles:
            reading.note(f"{len(steady):,} loads have no column in the profile, and keep their listed demand")
    column, share = np.zeros(len(demands), np.int64), np.zeros(len(demands))
    for place, members in enumerate(groups):
        total = math.fsum(demands[members])
        column[members], share[members] = place, demands[members] / total if total else 1 / len(members)
    return np.column_stack(totals or [np.zeros(periods)]), column, share


def with_surpluses(
    question: Question, totals: np.ndarray, column: np.ndarray, share: np.ndarray, reading: Reading
) -> tuple[tuple[NodeLaw, ...], dict[int, np.ndarray]]:
    """The supplies, with one that never fails for each load that goes negative; and those ones' amounts, by element."""
    supplies, tops = list(question.supplies), {}
    for load in np.flatnonzero((totals.min(axis=0) < 0)[column] & (share > 0)).tolist():
        surplus, node = np.maximum(0.0, -totals[:, column[load]]) * share[load], question.demands[load].node
        tops[len(question.network.links) + len(supplies)] = surplus
        listed_top = float(f"1e{math.ceil(math.log10(surplus.max()))}")  # round, as the integer tables prefer
        supplies.append(NodeLaw(node, Law.fixed(listed_top), f"surplus at {question.network.node_name(node)}"))
        reading.note("a negative demand is read as a supply that never fails, and that no demand scale changes")
    return tuple(supplies), tops


def _top(profile: Profile, place: int, law: Law, reading: Reading) -> np.ndarray:
    name, values = profile.names[place], profile.values[:, place]
    values = values * law.highest if profile.holds[place] is Holds.SHARE and law.highest < math.inf else values
    if law.highest == math.inf or (law.highest == 0 and values.any() and not law.unreached):
        raise InputError(f"{profile.origin}: {shown(name)} needs a listed capacity that is finite and above 0")
    if values.min() < -OWN_USE * (min(law.highest, values.max()) if values.max() > 0 else law.highest):
        cause = f"{values.min():g} in column {shown(name)} is well below 0; a capacity must be finite and not negative"
        raise error_at(profile.origin, profile.lines[values.argmin()], cause)
    if values.min() < 0:
        reading.note(f"{profile.origin}: amounts just below 0 are read as 0")
    return np.maximum(values, 0.0)


def _check_tops(profile: Profile, tops: Sequence[float], what: str, reading: Reading) -> None:
    """`tops` are the listed capacities, by column."""
    fractions, large, shared = [], [], []
    headroom = LINK_HEADROOM if what == "link" else SUPPLY_HEADROOM
    for name, members, holds, most, top in zip(
        profile.names, profile.members, profile.holds, profile.values.max(axis=0), tops, strict=True
    ):
        is_small = bool(0 < most <= PER_UNIT and top > MUCH_LARGER)
        fractions += [name] * (holds is Holds.MAYBE_SHARE or (holds is not Holds.SHARE and is_small))
        large += [name] * bool(top and most > headroom * (1 if holds is Holds.SHARE else top))
        shared += [name] * (len(members) > 1 and holds is not Holds.SHARE)
    if fractions and not reading.ignores("fractions"):
        values = profile.values[:, profile.names.index(fractions[0])]
        reading.warn(
            f"{profile.origin}: {listed(fractions)} looks like fractions of a capacity, but is read as amounts; "
            f"give {_as_shares(profile, fractions[0], values, f'{what}_profile')} or {option('ignore', ['fractions'])}"
        )
    elif large and not reading.ignores("sizes"):
        place = profile.names.index(large[0])
        reading.warn(
            f"{profile.origin}: {listed(large)} goes far above the listed capacity, as to "
            f"{profile.values[:, place].max():,.6g} against {tops[place]:,.6g}; state its unit with --unit, "
            f"or give {_ACCEPTING}"
        )
    if shared and not reading.ignores("namesakes"):
        count = len(profile.members[profile.names.index(shared[0])])
        reading.warn(
            f"{profile.origin}: {listed(shared)} names more than one {what}, and each gets the whole amount; if it is "
            f"their total, divide it by their number ({count} for the first), "
            f"or else give {option('ignore', ['namesakes'])}"
        )


def top_capacities(
    question: Question, links: Sequence[Profile], supplies: Sequence[Profile], reading: Reading
) -> dict[int, np.ndarray]:
    """By the element's place in the question's `laws`."""
    laws, owner, tops = question.laws, dict[int, str](), dict[int, np.ndarray]()
    for what, first, profiles in (("link", 0, links), ("supply", len(question.network.links), supplies)):
        for profile in profiles:
            for place, (name, members) in enumerate(zip(profile.names, profile.members, strict=True)):
                _claim(owner, [first + member for member in members], name, profile.origin, what)
                for element in (first + member for member in members):
                    if what == "link" and question.network.links[element].limits:
                        raise InputError(
                            f"{profile.origin}: {shown(name)} has a limit for each direction, and can have no profile"
                        )
                    values = _top(profile, place, laws[element], reading)
                    tops |= {element: values} if laws[element].highest else {}
            if profile.is_callers:
                _check_tops(profile, [laws[first + members[0]].highest for members in profile.members], what, reading)
    return tops
