"""Traces against their formats' rules and GTKWave's tools, and the report in Chromium."""

import csv
import json
import signal
import subprocess
import time
from collections import Counter, defaultdict
from decimal import Decimal

import pytest
from browser import evaluate

ENGINES = ("dma", "array2d", "array1d")
ATTENTION = ("attention", "--workload", "t5", "--seq", "600")
ODD_NAME = "=\"<img src=x>' $end.toml"


def file_options(folder):
    names = {"json": "r.json", "samples": "s.csv", "report": "r.html", "register-log": "log.csv"}
    options = [part for key, name in names.items() for part in (f"--{key}", folder / name)]
    return [*options, "--trace", folder / "t.json", "--trace", folder / "t.vcd"]


@pytest.fixture(scope="module", params=["attention", "encoder", "boot", "long"])
def run(request, vp, build_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    arguments = {
        "attention": ATTENTION,
        "encoder": ("encoder", "--workload", "t5", "--seq", "64", "--layers", "2"),
        "boot": ("boot", build_dir / "firmware" / "attention.elf"),
        "long": ("attention", "--workload", "bert", "--seq", "1M", "--batch=64", "--timing-only"),
    }[request.param]
    vp(*arguments, *file_options(folder))
    return folder


def result_of(folder):
    return json.loads((folder / "r.json").read_text())


def read_trace(path):
    """Events by track name, after checking the rules of the Trace Event format."""
    events = json.loads(path.read_text(), parse_float=Decimal)["traceEvents"]
    names, tracks = {}, defaultdict(list)
    for event in events:
        assert isinstance(event["name"], str)
        thread = (event["pid"], event["tid"])
        assert all(isinstance(number, int) for number in thread)
        if event["ph"] == "M":
            if event["name"] == "thread_name":
                names[thread] = event["args"]["name"]
            continue
        assert event["ts"] >= 0
        if event["ph"] == "C":
            assert all(isinstance(value, int | Decimal) for value in event["args"].values())
            tracks[event["name"]].append(event)
            continue
        assert (
            event["dur"] >= 0
            if event["ph"] == "X"
            else (event["ph"], event["s"])
            in {
                ("i", "t"),
                ("i", "g"),
            }
        )
        tracks[names[thread]].append(event)
    for track in tracks.values():
        slices = [event for event in track if event["ph"] == "X"]
        for earlier, later in zip(slices, slices[1:], strict=False):
            assert earlier["ts"] + earlier["dur"] <= later["ts"]
    return tracks


def read_with_gtkwave(path):
    """Each signal's (picoseconds, value) changes, as GTKWave's converters understand the file."""
    packed = path.with_suffix(".fst")
    converted = subprocess.run(["vcd2fst", path, packed], capture_output=True, check=True)
    assert converted.stderr == b""
    text = subprocess.run(["fst2vcd", packed], capture_output=True, text=True, check=True).stdout
    header, body = text.split("$enddefinitions $end")
    declarations = [line.split() for line in header.splitlines() if line.startswith("$var")]
    names = {words[3]: words[4] for words in declarations}
    changes, now = defaultdict(list), 0
    for line in body.splitlines():
        if line.startswith("#"):
            now = int(line[1:])
        elif line and line[0] in "bs":
            value, code = line[1:].rsplit(" ", 1)
            changes[names[code]].append((now, value))
        elif line and line[0] != "$":
            changes[names[line[1:]]].append((now, line[0]))
    return changes


def test_trace_follows_the_format_and_adds_up(run):
    tracks, result = read_trace(run / "t.json"), result_of(run)
    for engine in ENGINES:
        all_args = [event["args"] for event in tracks[engine]]
        busy = sum(args.get("busy_cycles", args["cycles"]) for args in all_args)
        assert busy == result["counters"][f"{engine}.busy_cycles"]
    assert float(sum(job["dur"] for job in tracks["jobs"])) == pytest.approx(
        result["seconds"] * 1e6, abs=0.001 * len(tracks["jobs"])
    )
    assert {layer["name"] for layer in tracks["layers"]} == set(result["layers"])
    raised = Counter(event["name"] for event in tracks["interrupts"])["interrupt"]
    assert raised == result["counters"]["interrupts"]
    assert tracks["doorbells"]
    assert tracks["array2d busy %"]


def test_gtkwave_reads_the_waveform(run):
    changes, counters = read_with_gtkwave(run / "t.vcd"), result_of(run)["counters"]
    assert int(changes["dram_read_bytes"][-1][1], 2) == counters["dram.read_bytes"]
    assert [value for _, value in changes["interrupt"]].count("1") == counters["interrupts"]
    assert "BQK" in {value for _, value in changes["array2d_label"]}
    if len(changes["fast_forward"]) > 1:
        return
    for engine in ENGINES:
        wave = changes[f"{engine}_busy"]
        pulses = [b[0] - a[0] for a, b in zip(wave, wave[1:], strict=False) if a[1] == "1"]
        assert sum(round(ps * 940e-6) for ps in pulses) == counters[f"{engine}.busy_cycles"]


def test_samples_add_up_and_registers_have_names(run):
    rows = list(csv.DictReader((run / "s.csv").read_text().splitlines()))
    for name, total in result_of(run)["counters"].items():
        if name in rows[0]:
            combine = max if name == "buffer.peak_bytes" else sum
            assert combine(int(row[name]) for row in rows) == total, name
    accesses = list(csv.DictReader((run / "log.csv").read_text().splitlines()))
    assert ("RING_TAIL", "write", "0x1") in {
        (a["register"], a["access"], a["value"]) for a in accesses
    }
    assert sum(path.stat().st_size for path in run.iterdir()) < 50e6


def test_report_draws_and_zooms_in_chromium(run):
    page = evaluate(
        run / "r.html",
        """{
          lead: document.querySelector("h1").textContent,
          labels: [...document.querySelectorAll("#labels td:first-child")].map((c) => c.innerText),
          charts: document.querySelectorAll("section:not([hidden]) svg").length,
          broken: /NaN|undefined|Infinity/.test(
            [...document.querySelectorAll("section:not(:has(details))")].map((s) => s.innerHTML)),
          views: ["zoom-all", "zoom-in"].map((id) =>
            (byId(id).click(), Number(byId("view-window").getAttribute("width")))),
        }""",
    )
    result = result_of(run)
    assert page["lead"] == result["bound"]["text"]
    assert page["labels"] == list(result["labels"])
    assert page["charts"] == 3
    assert not page["broken"]
    assert page["views"][1] < page["views"][0] / 2


def test_a_file_name_stays_text(vp, tmp_path):
    (tmp_path / ODD_NAME).write_text("extends = 'fusemax'")
    vp(*ATTENTION, "--timing-only", "--config", ODD_NAME, *file_options(tmp_path), cwd=tmp_path)
    subject, images = evaluate(
        tmp_path / "r.html",
        "[document.querySelector('.subject').textContent, document.images.length]",
    )
    assert ODD_NAME.removesuffix(".toml") in subject
    assert images == 0


def test_tracing_changes_no_value_and_no_count(vp, tmp_path):
    vp(*ATTENTION, "--out", tmp_path / "a.npy", *file_options(tmp_path))
    plain = json.loads(vp(*ATTENTION, "--out", tmp_path / "b.npy", "--json", "-").stdout)
    assert (tmp_path / "a.npy").read_bytes() == (tmp_path / "b.npy").read_bytes()
    assert plain | {"simulator": 0} == result_of(tmp_path) | {"simulator": 0}
    assert 0 < plain["simulator"]["job_wall_seconds"] < plain["simulator"]["wall_seconds"]


def assert_files_open(folder, status):
    assert result_of(folder)["status"] == status
    assert read_trace(folder / "t.json")["array2d"]
    assert len(read_with_gtkwave(folder / "t.vcd")["array2d_busy"]) > 1
    assert status in evaluate(folder / "r.html", "byId('status').textContent")


def test_files_open_after_ctrl_c(vp, tmp_path):
    endless = ["attention", "--workload=bert", "--seq=1M", "--timing-only", "--no-fast-forward"]
    command = [vp.path, *endless, "--trace-limit=1MiB", *file_options(tmp_path)]
    with subprocess.Popen(command) as process:
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    assert_files_open(tmp_path, "interrupted")


def test_files_open_after_a_fault(vp, tmp_path):
    vp(*ATTENTION, "--watchdog", "5000", *file_options(tmp_path), status=1)
    assert_files_open(tmp_path, "fault")


def test_compare_fails_only_on_a_slow_down(vp, tmp_path):
    fast, slow = tmp_path / "fast.json", tmp_path / "slow.json"
    vp(*ATTENTION, "--timing-only", "--json", fast)
    vp(*ATTENTION, "--timing-only", "--tile-keys", "64", "--json", slow)
    assert "B is faster" in vp("compare", slow, fast, "--fail-over", "2%").stdout
    assert "B is slower" in vp("compare", fast, slow).stdout
    vp("compare", fast, slow, "--fail-over", "2%", status=1)
