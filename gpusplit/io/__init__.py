"""Readers. (Temporary: clean CSV only.)"""

import csv

from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network


def read_network(source, *, directed=None, columns=None):
    if isinstance(source, Network):
        return source
    links = []
    with open(source) as file:
        for row in csv.DictReader(file):
            if row.get("capacities"):
                law = Law.discrete(map(float, row["capacities"].split("|")), map(float, row["probabilities"].split("|")))
            else:
                low, high = (row.get(key) or row["capacity"] for key in ("capacity_min", "capacity_max"))
                law = Law.uniform(float(low), float(high), float(row["failure_probability"]))
            links.append(Link(row["source"], row["target"], law))
    return Network(tuple(dict.fromkeys(n for k in links for n in k[:2])), tuple(links), bool(directed))
