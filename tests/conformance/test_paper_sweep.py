"""The paper sweep's page, and its results against the tables of the paper's artifact.

The tables are read from $FUSEMAX_REFERENCE_DIR or ../shared/reference, by code that shares nothing
with --against. Without them those tests are skipped. `pytest -s` prints each worst error.
"""

import csv
import os
import signal
import subprocess
import time
from pathlib import Path
from statistics import mean

import pytest
from browser import evaluate

K = 1024
DEFAULT_REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"
REFERENCE = Path(os.environ.get("FUSEMAX_REFERENCE_DIR", DEFAULT_REFERENCE))
needs_tables = pytest.mark.skipif(not REFERENCE.is_dir(), reason=f"{REFERENCE} is missing")

TABLES = {
    "Unfused": "attn-unfused",
    "FLAT": "attn-flat",
    "+Cascade": "attn-cascade",
    "+Architecture": "attn-arch",
    "FuseMax": "attn-binding",
}
ON_FLAT = ("Unfused", "FLAT", "+Cascade")
# Our column, theirs, and the factor from their unit to ours.
METRICS = {
    "latency": ("seconds", "latency", 1),
    "energy": ("energy_joules.total", "energy", 1e-12),
    "traffic": ("traffic_bytes", "traffic", 1),
    "array2d": ("utilization.array2d", "util_2d", 1),
    "array1d": ("utilization.array1d", "util_1d", 1),
    "area": ("area_mm2.total", "area", 1e-6),
}
# Design, metric, limit, and the shortest length that it holds for.
ATTENTION_LIMITS = [
    *((design, "latency", 0.05 if design in ("Unfused", "FLAT") else 0.02, 0) for design in TABLES),
    *((design, array, 0.03, 0) for design in TABLES for array in ("array2d", "array1d")),
    *((design, "energy", 0.10 if design in ON_FLAT else 0.03, 0) for design in TABLES),
    ("Unfused", "traffic", 0.10, 0),
    ("FLAT", "traffic", 0.10, 256 * K),
]


def read_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def published(table):
    """Rows by workload and length, or by workload and array size."""
    rows = {}
    for row in read_rows(REFERENCE / f"{table}.csv"):
        size = row.get("PE_dim") or row["seq_len"]
        rows[
            row["model"].lower(), int(size.rstrip("KM")) * {"K": K, "M": K * K}.get(size[-1], 1)
        ] = row
    return rows


@pytest.fixture(scope="module")
def sweep(vp, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    vp("sweep", "paper", "--out", folder, *(["--against", REFERENCE] if REFERENCE.is_dir() else []))
    return folder


def ours(sweep, command, design):
    return {
        (row["workload"], int(row["array_size"] or row["seq"])): row
        for row in read_rows(sweep / "results.csv")
        if (row["command"], row["design"].lstrip("'")) == (command, design)
    }


def assert_within(rows, tables, metric, limit, shortest=0):
    our_column, their_column, unit = METRICS[metric]
    errors = {}
    for place in tables[0]:
        theirs = unit * sum(float(table[place][their_column]) for table in tables)
        value = float(rows[place][our_column])
        error = value - theirs if metric.startswith("array") else value / theirs - 1
        assert float(rows[place][f"error.{metric}"]) == pytest.approx(error, abs=1e-9)
        if place[1] >= shortest:
            errors[place] = error
    place = max(errors, key=lambda each: abs(errors[each]))
    row = rows[place]
    message = f"{row['command']} {row['design']} {metric}: {errors[place]:+.2%} at {place}"
    print(f"\n{message}, limit {limit:.0%}", end=" ")
    assert abs(errors[place]) <= limit, message


@needs_tables
@pytest.mark.parametrize(("design", "metric", "limit", "shortest"), ATTENTION_LIMITS)
def test_attention(sweep, design, metric, limit, shortest):
    rows = ours(sweep, "attention", design)
    assert_within(rows, [published(TABLES[design])], metric, limit, shortest)


@needs_tables
@pytest.mark.parametrize(("limit", "shortest"), [(0.10, 0), (0.05, 64 * K)])
@pytest.mark.parametrize("design", TABLES)
def test_layer_latency(sweep, design, limit, shortest):
    linear = published("end2end-flat" if design in ON_FLAT else "end2end-proposal")
    tables = [published(TABLES[design]), linear]
    assert_within(ours(sweep, "encoder", design), tables, "latency", limit, shortest)


@needs_tables
@pytest.mark.parametrize(("metric", "limit"), [("latency", 0.02), ("area", 0.05)])
def test_pareto_points(sweep, metric, limit):
    assert_within(ours(sweep, "attention", "Resized"), [published("pareto")], metric, limit)


@pytest.mark.parametrize(
    ("command", "baseline", "speed_up", "energy"),
    [
        ("attention", "FLAT", 6.7, 0.79),
        ("attention", "Unfused", 10, 0.77),
        ("encoder", "FLAT", 5.3, 0.83),
        ("encoder", "Unfused", 7.6, 0.82),
    ],
)
def test_the_papers_means(sweep, command, baseline, speed_up, energy):
    new, old = ours(sweep, command, "FuseMax"), ours(sweep, command, baseline)
    assert len(new) == 24

    def mean_ratio(above, below, column):
        return mean(float(above[place][column]) / float(below[place][column]) for place in new)

    assert mean_ratio(old, new, "seconds") == pytest.approx(speed_up, rel=0.05)
    assert mean_ratio(new, old, "energy_joules.total") == pytest.approx(energy, abs=0.03)


def test_page_draws_every_figure_in_chromium(sweep):
    figures = evaluate(
        sweep / "report.html",
        """[...document.querySelectorAll(".figure")].map((figure) => [
          figure.querySelector("h2").textContent.split(".")[0],
          figure.querySelectorAll("rect, circle:not(.published)").length,
          /NaN|undefined/.test(figure.innerHTML)])""",
    )
    numbers = ["6a", "6b", "7", "8", "9", "10", "11", "12"]
    titles = [f"Figure {number}" for number in numbers] + ["Peak buffer use against length"]
    assert [title for title, _, _ in figures] == titles
    assert all(marks >= 24 and not is_broken for _, marks, is_broken in figures)


def test_an_interrupted_sweep_resumes(vp, sweep, tmp_path):
    against = ["--against", REFERENCE] if REFERENCE.is_dir() else []
    arguments = ["sweep", "paper", "--out", tmp_path, *against]
    with subprocess.Popen([vp.path, *arguments, "--jobs", "1"]) as process:
        while process.poll() is None and len(list(tmp_path.glob("points/*.csv"))) < 5:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    finished = read_rows(tmp_path / "results.csv")
    assert {row["status"] for row in finished} == {"ok"}
    assert f"{len(finished)} done before" in vp(*arguments).stdout
    assert (tmp_path / "results.csv").read_text() == (sweep / "results.csv").read_text()
