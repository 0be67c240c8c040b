"""What headers call each quantity, without case, spaces or punctuation."""

import re
from functools import lru_cache

_USUAL = {
    "source": "source from frombus frombusid fromnode fromid fbus src tail origin start startnode sourcenode sourceid "
    "node1 nodea bus0 u initnode",
    "target": "target to tobus tobusid tonode toid tbus dst dest destination head end endnode targetnode targetid sink "
    "node2 nodeb v termnode",
    "name": "name linkname link linkid uid branchid branch linename line lineid edge edgeid genuid generator unit id",
    "capacity": "capacity cap rating ratea bandwidth linkspeedraw throughput pmax snom",
    "capacities": "capacities",
    "probabilities": "probabilities",
    "probability": "probability prob stateprobability",
    "capacity_min": "capacitymin mincapacity capmin minimumcapacity",
    "capacity_max": "capacitymax maxcapacity capmax maximumcapacity",
    "failure_probability": "failureprobability failureprob failprob failprobability probabilityoffailure pfail pf q "
    "probfailure probfail probabilityfailure pfailure proboffailure unavailability unreliability "
    "outageprobability forcedoutagerate for",
    "availability": "availability reliability",
    "mttf": "mttf meantimetofailure",
    "mttr": "mttr meantimetorepair",
    "outages_per_year": "outagesperyear failuresperyear",
    "repair_hours": "repairhours repairtime",
    "law": "law",
    "derated_capacity": "deratedcapacity derated deratedrating partialcapacity reducedcapacity",
    "derated_probability": "deratedprobability deratedprob probderated pderated deratingprobability "
    "partialoutagerate partialoutageprobability partialforcedoutagerate",
    "risk_groups": "srlg srlgs srlgid srlgids riskgroup riskgroups sharedriskgroup sharedriskgroups "
    "sharedrisklinkgroup sharedrisklinkgroups commoncause commoncausegroup",
    "nodes": "nodes node buses bus sites stations",
    "supplies": "supplies supply units unit generators generator plants",
    "length": "length len distance dist linelength linklength",
    "node": "node nodeid bus busid busi site",
    "demand": "demand load mwload pd",
    "group": "group riskgroup groupname groupid srlg risk cause name id",
    "links": "links link members member linkname linknames linkid",
}
# These count only in a table that has none of the usual ones.
_RARER = {
    "capacity": "pnom maxpmw snmva installedcapacity linkcapacity",
    "failure_probability": "efor eford wefor equivalentforcedoutagerate equivalentdemandforcedoutagerate",
    "mttf": "mtbf meantimebetweenfailures",
    "repair_hours": "outageduration repairduration",
    "length": "km miles",
    "node": "genbus busname nodename station substation",
    "demand": "pset pmw peakload peakdemand",
}
# And these only with a unit that has "per" some time in it.
_PER_TIME = {
    "failure_probability": "downtime outage outages outagetime outageduration",
    "availability": "uptime",
    "outages_per_year": "failures outages faults failurerate outagerate faultrate failurefrequency outagefrequency "
    "lambda λ",
}
USUAL, RARER, PER_TIME = ({role: words.split() for role, words in each.items()} for each in (_USUAL, _RARER, _PER_TIME))
SHORT = {"pf", "q", "for", "cap"}
"""They often mean something else: a power factor, a flow, a capacitance."""

_PLACE = "(?:node|bus|station|substation|site|junction|vertex|router|switch|city|zone|area|point|side|terminal|end)"
_ID = "(?:id|name|no|nr|number|index|code)?"
_FROM_TO = (("from", "to"), ("source", "target"), ("start", "end"), ("src", "dst"), ("origin", "destination"))
END_MARKS = (
    *_FROM_TO,
    ("0", "1"),
    ("1", "2"),
    ("a", "b"),
    ("a", "z"),
    ("i", "j"),
    ("hv", "lv"),
    ("upstream", "downstream"),
)
"""What sets the headers of a link's two ends apart, best first. Only its partner tells which end `bus1` is."""
_MARKS = {mark for pair in END_MARKS for mark in pair}


@lru_cache(maxsize=4096)
def end_marks(name: str) -> frozenset[str]:
    """Such as "from" for `from_node_id`, and "1" for `bus1`."""
    found = set()
    for mark in _MARKS:
        place = f"{_PLACE}?" if any(mark in pair for pair in _FROM_TO) else _PLACE
        before, is_in, after = name.rpartition(mark)
        rests = ([name.removeprefix(mark)] if name.startswith(mark) else []) + ([before + after] if is_in else [])
        if any(re.fullmatch(place + _ID, rest) for rest in rests):
            found.add(mark)
    return frozenset(found)
