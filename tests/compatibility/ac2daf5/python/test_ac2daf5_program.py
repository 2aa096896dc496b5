"""The command line's new options, and the configurations, results and sweeps that it wrote."""

import csv
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest


def read_json(path):
    return json.loads(Path(path).read_text())


def assert_holds(found, stored, place=""):
    """Later releases may add keys."""
    if not isinstance(stored, dict):
        assert found == stored, place
        return
    for key, value in stored.items():
        assert key in found, f"{place}.{key}"
        assert_holds(found[key], value, f"{place}.{key}")


@pytest.mark.parametrize("name", ["overheads.toml", "banked.toml"])
def test_a_configuration_keeps_every_value(program, name):
    found = tomllib.loads(program(f"config --config {name}"))
    assert_holds(found, tomllib.loads(Path(name).read_text()))


def test_the_preset_hbm2_keeps_its_values(program):
    program("attention --workload t5 --seq 8 --config hbm2 --as-published --json new.json")
    assert_holds(read_json("new.json")["config"], read_json("layout_job/result.json")["config"])


def test_the_new_options_of_a_run_work(program):
    program(
        "attention --inputs attention_job/inputs.npz --set dram.model=bus --sanitize --check "
        "--log-level dma.operations=trace --out new.npy"
    )
    np.testing.assert_allclose(np.load("new.npy"), np.load("attention_job/output.npy"), atol=4e-3)


def test_an_encoder_takes_a_mask_over_pairs(program):
    program(
        "encoder --model bert --input-ids ids.npy --attention-mask pair_mask.npy "
        "--dtype fp32 --out new.npy"
    )
    np.testing.assert_allclose(np.load("new.npy"), np.load("bert_masked_hidden.npy"), atol=1e-4)


def test_a_cascades_result_opens_and_its_keys_are_still_written(program):
    program(
        "cascade language.cascade --inputs cascade_job/inputs.npz --dtype fp32 --check "
        "--out new.npz --json new.json --report new.html --dump-stream new.bin"
    )
    program("compare cascade_job/result.json new.json")
    found, stored = read_json("new.json"), read_json("cascade_job/result.json")
    assert (found["schema"], found["command"], found["check"]["passed"]) == (1, "cascade", True)
    assert found.keys() >= stored.keys()
    assert found["counters"].keys() >= stored["counters"].keys()
    assert_holds(found["workload"], stored["workload"])
    found, stored = found["cascade"], stored["cascade"]
    assert found.keys() >= stored.keys()
    assert found["passes"] == stored["passes"]
    assert found["ranks"]["m0"]["part_of"] == "m"
    assert found["ranks"]["m1"]["size"] == 3
    assert found["scratch_region"] == stored["scratch_region"]
    assert found["region_bytes"]["0"] == 80
    assert_holds(found["operations"]["sqrt"], stored["operations"]["sqrt"])
    for name, tensor in stored["tensors"].items():
        assert found["tensors"][name].keys() >= tensor.keys()
        for key in ("role", "ranks", "region", "offset_bytes", "shape"):
            assert found["tensors"][name][key] == tensor[key], (name, key)
    outputs = np.load("new.npz")
    for name, values in np.load("cascade_job/outputs.npz").items():
        np.testing.assert_allclose(outputs[name], values, atol=1e-3, strict=True)


def test_a_cascade_is_analysed_reduced_and_run_on_seeded_inputs(program):
    program("cascade attention-three-pass --json analysis.json")
    analysis = read_json("analysis.json")["cascade"]
    assert analysis["ranks"]["m"]["passes"] == [["QK", "GM"], ["SN", "SD"], ["A", "AV"]]
    dependence = {"einsum": "SN", "needs": "GM", "revisits": ["QK"]}
    assert_holds(analysis["ranks"]["m"]["dependences"][0], dependence)
    assert analysis["tensors"]["QK"]["footprint"]["formula"] == "m"
    Path("one.cascade").write_text(program("cascade attention-three-pass --reduce-passes"))
    program(
        "cascade one.cascade --size m=9,p=2 --size e=3,f=4 --batch 2,5 "
        "--out new.npy --json new.json"
    )
    assert read_json("new.json")["cascade"]["passes"]["m"] == 1
    assert np.load("new.npy").shape == (2, 5, 4, 2)
    Path("wrong.cascade").write_text("output Y\nY = Missing[k]\n")
    program("cascade wrong.cascade", status=2)


def test_a_sweep_resumes_with_its_rows_and_columns(program):
    def rows():
        return list(csv.DictReader(Path("sweep/results.csv").read_text().splitlines()))

    stored = rows()
    program("sweep sweep.toml --out sweep --jobs 1")
    for found, old in zip(rows(), stored, strict=True):
        columns = [name for name in old if not name.startswith("utilization.array2d.")]  # by label
        assert found.keys() >= set(columns)
        for name in columns[: columns.index("status") + 1]:
            assert found[name] == old[name], name


@pytest.mark.parametrize(
    "arguments",
    [
        "firmware/echo.bin --raw",
        "firmware/echo.elf --real-time --line-input --sanitize",
        "--bios firmware/echo.bin",
    ],
)
def test_stored_firmware_boots(program, arguments):
    assert program(f"boot {arguments}", status=3, text="HAL\n") == "IBM\n"


def test_a_kernel_gets_its_device_tree(program):
    boot = "boot --bios none --kernel firmware/echo.elf"
    program(f"{boot} --dump-dtb first.dtb", status=1, text="a\n")
    options = "--dtb first.dtb --initrd ids.npy --append my=words --dump-dtb second.dtb"
    assert program(f"{boot} {options}", status=2, text="ab\n") == "bc\n"
    for words in (
        b"fusemax,accelerator",
        b"accelerator@40000000",
        b"my=words",
        b"linux,initrd-start",
    ):
        assert words in Path("second.dtb").read_bytes()


def test_firmware_is_covered_and_profiled(program):
    options = "--coverage run.info --profile run.folded --json run.json"
    program(f"boot firmware/echo.elf {options}", status=3, text="HAL\n")
    assert "FNDA:4,receive" in Path("run.info").read_text().splitlines()
    stacks = dict(line.rsplit(" ", 1) for line in Path("run.folded").read_text().splitlines())
    assert "_start;main;receive" in stacks
    assert sum(map(int, stacks.values())) == read_json("run.json")["counters"]["cpu.cycles"]
