"""What headers call each quantity, without case, spaces or punctuation."""

import re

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
    "unavailability unreliability outageprobability forcedoutagerate for",
    "availability": "availability reliability",
    "mttf": "mttf meantimetofailure",
    "mttr": "mttr meantimetorepair",
    "outages_per_year": "outagesperyear failuresperyear",
    "repair_hours": "repairhours repairtime",
    "law": "law",
    "length": "length len distance dist linelength linklength",
    "node": "node nodeid bus busid busi site",
    "demand": "demand load mwload pd",
    "group": "group riskgroup groupname groupid srlg risk cause name id",
    "links": "links link members member linkname linknames linkid",
}
# These count only in a table that has none of the usual ones.
_RARER = {
    "capacity": "pnom maxpmw snmva installedcapacity linkcapacity",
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

_PLACE = r"(?:node|bus|station|substation|site|junction|vertex|router|switch|city|zone|area|point|side|terminal|end)"
_ID = r"(?:id|name|no|nr|number|index|code)?"
_FROM_TO = (("from", "to"), ("source", "target"), ("start", "end"), ("src", "dst"), ("origin", "destination"))
_MARKS = (("0", "1"), ("1", "2"), ("a", "b"), ("a", "z"), ("i", "j"), ("hv", "lv"), ("upstream", "downstream"))


def _end(mark: str, place: str) -> re.Pattern[str]:
    return re.compile(f"{mark}{place}{_ID}|{place}{_ID}{mark}|{place}{mark}{_ID}")


def end_patterns() -> list[tuple[re.Pattern[str], ...]]:
    """Pairs of headers for a link's ends, best first. Only its partner tells which end `bus1` is."""
    return [tuple(_end(mark, _PLACE + "?") for mark in pair) for pair in _FROM_TO] + [
        tuple(_end(mark, _PLACE) for mark in pair) for pair in _MARKS
    ]
