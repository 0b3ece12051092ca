"""Make the simulated files in sample_obs/ from published elements or made-up ones.

python -m scripts.make_samples
"""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbitfit
from benchmarks.simulation import CSV_HEADER, csv_rows, observe
from benchmarks.sky import Plan, simulate
from orbitfit.observations import Observations
from orbitfit.orbit_parts import Photometry
from orbitfit.predict.ephemeris import ephemeris
from orbitfit.predict.timetable import schedule_at
from orbitfit.sky.observatories import resolve_site
from orbitfit.times import parse_time

FOLDER = Path(__file__).resolve().parent.parent / "sample_obs"
RNG = np.random.default_rng(2020)


def asteroid(name, epoch, magnitude, *elements):
    keys = ("a", "e", "i", "node", "peri", "M")
    light = {"law": "HG", "H": magnitude, "G": 0.15}
    return orbitfit.make_orbit(
        epoch, id=name, elements=dict(zip(keys, elements, strict=True)), photometry=light
    )


def comet(name, epoch, *elements):
    return orbitfit.make_orbit(
        epoch,
        id=name,
        elements=dict(zip(("q", "e", "i", "node", "peri", "tp"), elements, strict=True)),
    )


# The Minor Planet Center's MPCORB and CometEls files of 2020, and JPL's solution 220 for Apophis.
CERES = asteroid(
    "simCer", 2459000.5, 3.4, 2.7676569, 0.0775571, 10.58862, 80.28698, 73.73161, 162.68631
)
PALLAS = asteroid(
    "simPal", 2459000.5, 4.2, 2.7738415, 0.2299723, 34.83293, 173.02474, 310.20237, 144.97567
)
JUNO = asteroid(
    "simJun", 2459000.5, 5.2, 2.6682853, 0.2569364, 12.99105, 169.85146, 248.06618, 125.43538
)
VESTA = asteroid(
    "simVes", 2459000.5, 3.0, 2.3620141, 0.0885158, 7.14190, 103.80908, 150.87484, 204.32771
)
APOPHIS = asteroid(
    "simApo",
    2461000.5,
    19.09,
    0.92238032,
    0.19116634,
    3.34095844,
    203.89965156,
    126.67283252,
    312.80546636,
)
HALE_BOPP = comet("simHB", 2459037.5, 0.911359, 0.994936, 88.9864, 283.3688, 130.5984, 2450537.1884)
NEOWISE = comet("simF3", 2459053.5, 0.294707, 0.999191, 128.9373, 61.0112, 37.2744, 2459034.1813)
OORT_CLOUD = comet("simCom", 2460096.5, 2.2, 1.000417, 75.0, 64.0, 95.0, 2460086.5)  # made up


def text_of(observations, format):
    file = io.StringIO()
    orbitfit.write_observations(observations, file, format)
    return file.getvalue()


def night(orbit, date, site, visits, sigma):
    """Visits a quarter of an hour apart, around the time when the object is highest in a dark sky."""
    times = parse_time(date) + np.arange(96) / 96
    sky = ephemeris(orbit, schedule_at(times, resolve_site(site))).columns
    best = np.where(sky["sun_altitude"] < -18, sky["altitude"], -90).argmax()
    assert sky["altitude"][best] > 15, (orbit.id, date, site)
    seen = observe(
        orbit,
        np.round(times[best] + (np.arange(visits) - (visits - 1) / 2) / 96, 5),
        site,
        sigma,
        RNG,
    )
    magnitudes = np.round(sky["magnitude"][best] + RNG.normal(0, 0.15, visits), 1)
    return replace(seen, magnitude=magnitudes, band=np.full(visits, "V", object))


def radar_table(orbit, echoes):
    """In JPL's layout, from each echo's time, transmitter and receiver."""
    lines = []
    for time, transmitter, receiver in echoes:
        (row,) = orbitfit.ephemeris(orbit, time, receiver, radar=8560, transmitter=transmitter)
        for key, sigma, unit in (("delay", 1.0, "us"), ("doppler", 0.1, "Hz")):
            value = f"{RNG.normal(row[key].value, sigma):.2f}"
            lines.append(
                "\t".join(
                    [orbit.id, time, value, str(sigma), unit, "8560", receiver, transmitter, "C"]
                )
            )
    return "\n".join(lines) + "\n"


def comet_arc():
    """Monthly pairs of positions from two sites; one measures the whole coma, and the other only its centre."""
    total = Photometry("comet", 7.5, 8.0)
    sites = (("G96", "T", total), ("703", "N", total._replace(absolute=12.0, slope=6.0)))
    dates = [f"{2022 + month // 12}-{month % 12 + 1:02d}-05" for month in range(7, 20)]
    visits = [
        replace(
            night(replace(OORT_CLOUD, photometry=light), date, site, 2, 0.4),
            band=np.full(2, band, object),
        )
        for date in dates
        for site, band, light in sites
    ]
    return Observations.concatenate(visits)


def survey():
    """A catalogue, four nights of detections, and a later night's tracklets."""
    objects = {"main-belt": 0.06, "close": 0.0025, "distant": 0.0025, "comet": 0.0025}
    sky = simulate(Plan(20, objects, false=0.025, nights=(0, 2, 5, 7), seed=2))
    known = [sky.orbit(index) for index in range(20)]
    catalogue = [replace(orbit, id=f"sim{orbit.id[-4:]}", extra={"U": 1}) for orbit in known]
    orbitfit.write_orbits(catalogue, FOLDER / "catalogue-simulated.dat")
    heading = (
        "# Simulated: four nights of a patch of sky, with made-up objects and false detections\n"
    )
    (FOLDER / "detections-simulated.csv").write_text(heading + text_of(sky.detections, "csv"))
    parts = []
    for number, index in enumerate((3, 11, 22, 24), 1):
        seen = night(sky.orbit(index), "2026-09-26", "G96", 3, 0.2)
        parts.append(replace(seen, name=np.full(3, f"TRK{number}", object)))
    heading = "COM Simulated: four tracklets of made-up objects\n"
    text = text_of(Observations.concatenate(parts), "obs80")
    (FOLDER / "tonight-simulated.obs").write_text(heading + text)


def radar_sample():
    echoes = [
        (f"2021-03-{day:02d} 07:00:00", "253", code)
        for day, code in ((3, "253"), (6, "256"), (10, "253"))
    ]
    heading = "# Simulated from the elements of (99942) Apophis: Goldstone's echoes, one of them heard at Green Bank\n"
    (FOLDER / "radar-simulated.tsv").write_text(heading + radar_table(APOPHIS, echoes))


def comet_sample():
    heading = "COM Simulated: a made-up comet from the Oort cloud, with errors of 0.4 arcsec\n"
    (FOLDER / "comet-simulated.obs").write_text(heading + text_of(comet_arc(), "obs80"))


def main():
    visits = [
        ("01-08", "G96"),
        ("01-20", "F51"),
        ("02-02", "G96"),
        ("02-14", "W68"),
        ("02-27", "F51"),
        ("03-12", "G96"),
    ]
    arc = Observations.concatenate(
        [night(APOPHIS, f"2021-{date}", site, 3, 0.2) for date, site in visits]
    )
    arc.dec[10] += 9 / 3600
    heading = "COM Simulated from the elements of (99942) Apophis, with errors of 0.2 arcsec and one bad position\n"
    (FOLDER / "near-earth-simulated.obs").write_text(heading + text_of(arc, "obs80"))

    def save(name, heading, parts):
        (FOLDER / name).write_text(
            f"# Simulated {heading}\n{CSV_HEADER}{csv_rows(Observations.concatenate(parts))}"
        )

    save(
        "one-night-simulated.csv",
        "from the elements of (3) Juno: the first night",
        [night(JUNO, "2020-04-10", "G96", 4, 0.2)],
    )
    save(
        "next-night-simulated.csv",
        "from the elements of (3) Juno: two nights later",
        [night(JUNO, "2020-04-12", "G96", 2, 0.2)],
    )
    plan = [
        (CERES, "W68", ("2020-08-10", "2020-08-17", "2020-08-28")),
        (PALLAS, "G96", ("2020-08-10", "2020-08-15", "2020-08-25")),
        (NEOWISE, "G96", ("2020-08-10", "2020-08-13", "2020-08-19")),
        (HALE_BOPP, "W68", ("2020-08-11", "2020-08-14")),
        (VESTA, "G96", ("2020-11-20",)),
    ]
    parts = [night(orbit, date, site, 3, 0.2) for orbit, site, dates in plan for date in dates]
    save(
        "tracklets-simulated.csv",
        "from the elements of Ceres, Pallas, C/2020 F3, Hale-Bopp and Vesta",
        parts,
    )
    # Each of these starts from the same random state, so that a change to one leaves the others as they are.
    state = RNG.bit_generator.state
    for make in (survey, radar_sample, comet_sample):
        RNG.bit_generator.state = state
        make()


if __name__ == "__main__":
    main()
