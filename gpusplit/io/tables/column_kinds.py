"""What an unused column's header says it holds: something harmless, something that is not modelled, or neither.

Only what is listed here as harmless passes without a warning. The patterns match whole words of the header.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class NotModelled(NamedTuple):
    pattern: str
    treatment: str
    neutral: tuple[float, ...] = (0,)
    """A column that holds only these changes nothing."""
    is_amount: bool = True
    """It cannot bear on a question of connectivity."""


_MONEY_AND_EMISSIONS = (
    r"\w*costs?|prices?|tariffs?|tolls?|fees?|capex|opex|vom|fom|o m|lmp|rrp|voll|revenue|budget|\$|€|£|usd|eur|gbp|"
    r"emissions?|co 2|nox|so 2|sox|carbon|sul(?:f|ph)ur|kosten|preis"
)
NOT_MODELLED = (
    NotModelled(
        r"storage|stored|soc|state of charge|round ?trip|pump(?:ing)? load|(?:dis)?charg(?:e|ing)|reservoir|inflows?|"
        r"energy|[kmgt]wh|max hours",
        "storage and energy limits are not modelled, so the full capacity is there in every period",
    ),
    NotModelled(
        r"loss(?:es|y)?|leak(?:age)?|shrinkage", "losses are not modelled, so all that is sent arrives"
    ),
    NotModelled(r"shunt g|gs", "shunts are not modelled, so they draw no power"),
    NotModelled(
        r"planned|scheduled|maint(?:enance)?|por|mor|overhaul",
        "planned outages are not modelled, so only the failure figure takes anything out",
        is_amount=False,
    ),
    NotModelled(
        r"(?:interface|flowgate|corridor|boundary|group|simultaneous|joint|shared)(?: \w+)? "
        r"(?:limits?|cap(?:acity)?|rating|max|[kmg]w)",
        "a limit on several links together is not modelled, so each has only its own",
        neutral=(),
    ),
    NotModelled(
        r"retire\w*|decommission\w*|closure|shutdown (?:year|date)|end (?:of life|year|date)|(?:date|year) out|expiry",
        "dates are not used, so every row is in service",
        is_amount=False,
    ),
)  # fmt: skip
# Of a link it is a loss. Of a generator it only sets the fuel that is burnt.
LINK_EFFICIENCY = NotModelled(r"efficiency|eff|eta", NOT_MODELLED[1].treatment, neutral=(1, 100))

START_OF_SERVICE = (
    r"commission\w*|built|cod|vintage|(?:build|operating|online|in service|start|install(?:ed|ation)) (?:year|date)|"
    r"(?:year|date) (?:installed|in)"
)
"""Harmless, as long as it lies in the past."""
DATES = NOT_MODELLED[-1].treatment

CAPACITY = r"\w*capacit\w+|cap|ratings?|rate [abc]|bandwidth|link speed|throughput|p ?max|[ps] nom|nameplate|[kmg]va"
FAILURE = (
    r"fail\w*|faults?|outages?|out rate|(?:un)?avail\w*|(?:un)?reliab\w+|e?for ?d?|mt[bt][fr]|repair\w*|prob\w*|"
    r"(?:down|up) ?time"
)
DEMAND = r"demand|load|peak|traffic"
REVERSE = (
    r"rev(?:erse)?|back(?:wards?)?|return|up ?(?:stream|link|load)|down ?(?:stream|link|load)|ba|import|export|neg\w*"
)
# These outweigh a harmless word beside them, as in "voltage limit" or "zone share".
_TELLING = (
    rf"{CAPACITY}|{FAILURE}|{DEMAND}|derat\w+|limits?|count|number of|share|status|service|closed|open(?:ed)?|valve|"
    r"[kmg]w|[kmg]?bps|is|has|risk|srlg|members?|active|direction|flow|factor"
)
# These are harmless even beside a telling word, as in "MVAr load".
_SURELY_HARMLESS = (
    r"[km]? ?var|reactive|q ?(?:min|max)|base (?:mva|kv)|ramp\w*|inertia|heat rate|min (?:up|down) time|"
    r"transient|tran out rate|momentary|speed limit|free flow|"
    r"mw inj|cos phi|power factor|^(?:q[ft]|pt)$"
)
_OF_SUPPLIES = (
    r"p ?min|min(?:imum)? (?:stable|gen\w*|output|load|power|mw|p)|efficiency|hr (?:avg|incr)|output pct|"
    r"start(?: ?up)?|shut ?down|must run|fuel (?:use|consumption|type|code)|damping|committable"
)
_PHYSICAL = (
    # Impedances and voltages
    r"[rxbgz](?: [01])?(?: (?:pu|p u|ohms?))?$|ohms?|impedance|resistance|reactance|susceptance|conductance|admittance|"
    r"inductance|nf|shunt b|volt\w*|kv|v (?:nom|mag|min|max|set\w*)|v[ma]|vmin|vmax|angle|ang(?:min|max)|tap|"
    r"(?:tr|turns) ratio|shift|frequency hz|hz|"
    # Places, sizes and travel
    r"[xyz]|lat|latitude|lon|lng|long|longitude|easting|northing|coord\w*|geo\w*|wkt|pos|position|elev\w*|altitude|"
    r"height|depth|srid|crs|length|leng?|dist|"
    r"distance|km|miles|diameter|diam|roughness|cross section|slope|grade|"
    r"bearing|pressure|temperature|latency|delay|rtt|jitter|metric|hops|mtu|vlan|(?:travel|free flow) time|fft|"
    r"max ?speed|free speed|speed (?:kph|mph)|population|customers|age|created|updated|modified|"
    # Drawing and graph statistics
    r"colou?r|(?:node|font|label) size|width|shape|style|graphics|viz|opacity|font|fill|degree|"
    r"\w*centrality|betweenness|community|modularity|cluster|bipartite|street count|internal|hyperedge|"
    # Words for people
    r"notes?|comments?|remarks?|description|owner|operator|country|url"
)
# Such a word counts where it ends the header: "zone connector" is no zone.
_IDENTIFIER = (
    r"(?:ids?|(?:u|uu|gu|osm|f|g|o|pt|object|node|link|edge|bus|gen)id|key|index|idx|unnamed|name|label|code|ref|"
    r"serial|ckt|circuit|asn|(?<=\w )(?:no|nr|number)|type|class|category|kind|group|area|\w*zon(?:e|es|al)|region|"
    r"layer|version)(?: \d+| attribute)?$|^id"
)


@lru_cache(maxsize=4096)
def words_of(header: str) -> str:
    """In lower case and apart: `LinkSpeed_raw2` is `link speed raw 2`."""
    text = unicodedata.normalize("NFKC", header[:200])
    text = re.sub(r"(?i)([kmgt](?:wh|w|var|va|bps|v))(?![a-z])", lambda unit: unit[0].capitalize(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[$€£%]", text.casefold()))


def says(header: str, pattern: str) -> bool:
    """Whether the pattern matches whole words of the header."""
    return bool(re.search(rf"(?:^| )(?:{pattern})(?: |$)", words_of(header)))


def not_modelled(header: str, of_links: bool) -> NotModelled | None:
    if says(header, _MONEY_AND_EMISSIONS):
        return None
    return next((kind for kind in (*NOT_MODELLED, *[LINK_EFFICIENCY] * of_links) if says(header, kind.pattern)), None)


def is_identifier(header: str) -> bool:
    return says(header, _IDENTIFIER) and not says(header, _TELLING)


def is_harmless(header: str, table: str = "") -> bool:
    """Whether it is known to have no bearing on what can flow, or on what fails. `table` is its column option."""
    if says(header, f"{_MONEY_AND_EMISSIONS}|{_SURELY_HARMLESS}"):
        return True
    if (table == "supply_columns" and says(header, _OF_SUPPLIES)) or (
        table == "node_columns" and says(header, "^size$")
    ):
        return True
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", header)
    return says(bare, f"{_PHYSICAL}|{_IDENTIFIER}|{START_OF_SERVICE}") and not says(header, _TELLING)


def is_weather_or_price(header: str) -> bool:
    """What files of hourly loads often hold beside them."""
    weather = r"temp|temperature|(?:dry|wet) ?bulb|dew ?point|humidity|wind ?speed|irradiance|[km]var|reactive"
    return says(header, f"{_MONEY_AND_EMISSIONS}|{weather}")
