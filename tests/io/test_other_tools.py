"""Twenty files as users of other tools would save them. Each answer is worked out here, apart from the product."""

import datetime as dt
import itertools
import math

import pytest

import gpusplit

SHAPE = [150 + 140 * math.sin(math.pi * hour / 24) ** 2 // 1 for hour in range(24)]
UNITS = [(100, 0.05), (100, 0.05), (100, 0.05), (60, 0.1)]
START = dt.datetime(2024, 5, 6)
SYSTEM = {
    "links": "from,to,capacity (MW),q\nPlant,North,inf,0\nPlant,South,inf,0\n",
    "supplies": "name,node,capacity (MW),q\n" + "".join(f"G{n},Plant,{c},{q}\n" for n, (c, q) in enumerate(UNITS)),
    "demands": "node,demand (MW)\nNorth,200\nSouth,90\n",
}


def lole(loads, hours, units=UNITS):
    total = 0.0
    for state in itertools.product((0, 1), repeat=len(units)):
        chance = math.prod(1 - q if up else q for up, (_, q) in zip(state, units, strict=True))
        capacity = sum(size * up for up, (size, _) in zip(state, units, strict=True))
        total += chance * sum(length for load, length in zip(loads, hours, strict=False) if load > capacity)
    return total


def table(header, row, step=60):
    times = [START + dt.timedelta(minutes=step * n) for n in range(24)]
    return header + "\n" + "".join(row(n, times[n], SHAPE[n]) + "\n" for n in range(24))


QUARTER = dt.timedelta(minutes=15)
# Each profile, and the hours of its periods.
PROFILES = {
    "ENTSO-E": (
        table(
            '"Time (CET/CEST)","Actual Total Load [MW] - BZN|XX"',
            lambda n, t, x: f'"{t:%d.%m.%Y %H:%M} - {t + QUARTER:%d.%m.%Y %H:%M}","{x:.0f}"',
            15,
        ),
        [0.25] * 24,
    ),
    "PJM": (
        table(
            "datetime_beginning_utc,datetime_beginning_ept,nerc_region,zone,mw,is_verified",
            lambda n, t, x: "\n".join(
                f"5/6/2024 {t:%I:%M:%S %p},5/6/2024 {t:%I:%M:%S %p},RFC,{zone},{mw},True"
                for zone, mw in (("North", x - 90), ("South", 90))
            ),
        ),
        [1] * 24,
    ),
    "NYISO": (
        table(
            '"Time Stamp","Time Zone","Name","PTID","Load"',
            lambda n, t, x: "\n".join(
                f'"{t:%m/%d/%Y %H:%M:%S}","EDT","{zone}",{ptid},{mw}'
                for zone, ptid, mw in (("NORTH", 61755, x - 90), ("SOUTH", 61756, 90))
            ),
            5,
        ),
        [1 / 12] * 24,
    ),
    "Elexon": (
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND\n" + "".join(f"06-MAY-2024,{n + 1},{SHAPE[n % 24]}\n" for n in range(48)),
        [1] * 24,
    ),
    "SMARD": (
        table(
            "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
            lambda n, t, x: f"{t:%d.%m.%Y %H:%M};{t + QUARTER:%d.%m.%Y %H:%M};" + f"{x / 4:.2f}".replace(".", ","),
            15,
        ),
        [0.25] * 24,
    ),
    "PLEXOS": (
        "Year,Month,Day," + ",".join(map(str, range(1, 25))) + "\n2024,5,6," + ",".join(map(str, SHAPE)) + "\n",
        [1] * 24,
    ),
    "Excel serial dates": (table("DateTime,Load", lambda n, t, x: f"{45418 + n / 48:.6f},{x}"), [0.5] * 24),
    "a historian's epoch": (
        table("timestamp,load_kw", lambda n, t, x: f"{1714953600 + 600 * n},{x * 1000:.0f}"),
        [1 / 6] * 24,
    ),
    "Switch": (
        table("timepoint_id,timestamp,duration_hrs,load_mw", lambda n, t, x: f"{n + 1},{t:%Y%m%d%H},{1 + n % 3},{x}"),
        [1 + n % 3 for n in range(24)],
    ),
    "representative days": (
        "season,hour,weight,demand\n"
        + "".join(
            f"{name},{n},{days},{SHAPE[n]}\n" for name, days in (("winter", 90), ("summer", 275)) for n in range(24)
        ),
        [365] * 24,
    ),
}


@pytest.mark.parametrize("tool", PROFILES)
def test_a_demand_profile(files, tool):
    text, hours = PROFILES[tool]
    tables = files(**SYSTEM, demand_profile=text)
    result = gpusplit.adequacy(tables.pop("links"), **tables)
    assert result.lole.value == pytest.approx(lole(SHAPE, hours)) and not result.warnings


# Each table of units; the units that it stands for; and what one warning must name, if there must be one.
SUPPLIES = {
    "EIA-860": (
        "Plant Code,Generator ID,Bus,Technology,Capacity (MW),EFORd (%),Operating Year,Latitude\n"
        "7,A,Plant,Coal,200,5,1988,40.1\n7,B,Plant,Gas CT,100,8,2004,40.1\n",
        [(200, 0.05), (100, 0.08)],
        None,
    ),
    "Antares": (
        "name,node,unitcount,capacity,FOR,marginal-cost\ncoal,Plant,3,100,0.05,41\n",
        [(100, 0.05)],
        "unitcount",
    ),
    "GenX": (
        "Resource,node,capacity,FOR,Fuel,Existing_Cap_MWh\ngas,Plant,300,0.05,NG,0\nli_battery,Plant,50,0,None,200\n",
        [(300, 0.05), (50, 0)],
        "Existing_Cap_MWh",
    ),
    "SERVM": (
        "Unit Name,Bus,Capacity,EFOR,Unit Category,Ambient Derate\nCC1,Plant,300,0.04,CC,0.93\n",
        [(300, 0.04)],
        "Ambient Derate",
    ),
}


@pytest.mark.parametrize("tool", SUPPLIES)
def test_a_table_of_units(files, tool):
    text, units, named = SUPPLIES[tool]
    tables = files(**SYSTEM | {"supplies": text})
    result = gpusplit.adequacy(tables.pop("links"), **tables, demand_profile=SHAPE)
    assert result.lole.value == pytest.approx(lole(SHAPE, [1] * 24, units))
    assert named in " ".join(result.warnings) if named else not result.warnings


# Each network, whose unreliability from B to A is asked at a demand of 50; and what a warning must name.
NETWORKS = {
    "net transfer capacities": (
        "From Zone,To Zone,Capacity (MW),Reverse Capacity (MW),FOR\nA,B,100,40,0.1\nA,B,30,60,0.2\n",
        0.2,
        None,
    ),
    "R's write.csv of a matrix": ('"","A","B","C"\n"A",0,60,80\n"B",60,0,70\n"C",80,70,0\n', 0.1 * 0.19, None),
    "NetBox": (
        "ID,Side A,Side Z,Status,Bandwidth,Availability,Tenant\n"
        "1,A,B,Active,100 Gbps,99%,Acme\n2,A,B,Active,400 Mbps,99%,Acme\n",
        0.01,
        "in Gbps",
    ),
    "QGIS": (
        "fid,WKT,from_node,to_node,capacity,prob_failure,Shape_Leng,diameter_mm\n"
        '4,"LINESTRING (0 0, 1 1)",A,B,80,0.03,1.41,300\n',
        0.03,
        None,
    ),
    "Gephi": (
        "Source,Target,Type,Id,Label,Weight,capacity,q\nA,B,Undirected,0,,1.0,80,0.03\nB,C,Undirected,1,,1.0,80,0.03\n",
        0.03,
        None,
    ),
    "a pipeline model": (
        "pipe,from,to,capacity,q,compressor_required\nP1,A,B,80,0.03,yes\n",
        0.03,
        "compressor_required",
    ),
}


@pytest.mark.parametrize("tool", NETWORKS)
def test_a_network(files, tool):
    text, unreliability, named = NETWORKS[tool]
    filled = {"failure_probability": 0.1} if "matrix" in tool else {}
    result = gpusplit.estimate(files(links=text)["links"], "B", "A", 50, **filled)
    assert result.unreliability == pytest.approx(unreliability)
    assert named in " ".join(result.warnings) if named else not result.warnings
