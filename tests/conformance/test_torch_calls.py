"""What surrounds a call of a compiled model: state, errors, names and torch.compile."""

import copy
import io
import json
import threading

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from fusemax.torch._device import device_of
from torch import nn
from torch_checks import assert_products_on_device, assert_same, check, fusemax, randomized

randn = torch.randn


@pytest.fixture(autouse=True)
def inference():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


@pytest.fixture
def platform():
    with fusemax.Platform(dtype="fp32") as opened:
        yield opened


def network():
    return randomized(nn.Sequential(nn.Linear(6, 8), nn.GELU(), nn.Sequential(nn.Linear(8, 6))))


def test_weights_are_uploaded_once_and_again_when_they_change(platform):
    model, x = nn.Sequential(network(), nn.Linear(6, 8, bias=False)), randn(3, 6)
    model[1].weight = model[0][0].weight
    run, device = fusemax.torch.compile(model, platform), device_of(platform)

    def uploaded_bytes():
        before = device.uploaded_bytes
        assert_same(run(x), model(x), 1e-5)
        return device.uploaded_bytes - before - x.nbytes

    assert uploaded_bytes() == sum(weight.nbytes for weight in model.parameters())
    assert uploaded_bytes() == 0
    layer = model[0][0]
    for change in (
        lambda: layer.bias.mul_(2),
        lambda: layer.bias.data.add_(1),
        lambda: np.random.default_rng(0).shuffle(layer.bias.detach().numpy()),
        lambda: setattr(layer, "bias", nn.Parameter(randn(8))),
    ):
        change()
        assert uploaded_bytes() == layer.bias.nbytes


def test_calls_reuse_device_memory(platform):
    run = fusemax.torch.compile(lambda x: (x * 2).exp() + x, platform)
    kept = [(x, run(x)) for x in (randn(1 << 20) for _ in range(8))]
    assert device_of(platform).heap.size_bytes < sum(x.nbytes + y.nbytes for x, y in kept) + 1


def test_a_small_dram_is_filled_and_then_refused():
    with fusemax.Platform(dtype="fp32", set={"dram.size": "4MiB"}) as platform:
        run = fusemax.torch.compile(torch.tanh, platform)
        with pytest.raises(fusemax.InputError, match="dram.size"):
            run(torch.zeros(1 << 20))
        assert not run(torch.zeros(1 << 17)).any()


class Stateful(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(4, 4)
        self.register_buffer("history", torch.zeros(3, 4))
        self.register_buffer("steps", torch.tensor(0))

    def forward(self, x):
        self.last = self.layer(x)
        self.history[self.steps] = self.last.mean(0)
        self.steps += 1
        self.layer.bias.add_(1)
        x[0] *= 2
        return {"sum": self.layer(x) + self.history.sum(0), "input": x, "row": self.last[1]}


def test_state_and_aliases_are_as_in_eager(platform):
    eager = Stateful()
    model = copy.deepcopy(eager)
    run = fusemax.torch.compile(model, platform)
    for x in randn(3, 2, 4):
        expected, out = eager(x.clone()), run(x)
        assert_same((out, model.state_dict()), (expected, eager.state_dict()), 1e-5)
        assert out["input"] is x and out["row"].data_ptr() == model.last[1].data_ptr()


def test_a_change_to_a_part_leaves_the_rest_unrounded():
    x = randn(3, 4)
    before = x.clone()
    with fusemax.Platform(dtype="fp16") as platform:
        fusemax.torch.compile(lambda: x[1].zero_(), platform)()
    assert torch.equal(x[::2], before[::2]) and not x[1].any()


def test_python_can_read_values_in_the_middle_of_a_call():
    def curious(x):
        saved = io.BytesIO()
        torch.save(x * 7, saved)
        saved.seek(0)
        array = (x * 2).numpy()
        array[0] = 5
        texts = repr(x * 3), f"{(x * 4).max():.2f}", str((x + 1).tolist())
        copies = torch.tensor([x[0] * 2, x[1] * 3]), copy.deepcopy(x * 5), torch.load(saved)
        out = torch.from_numpy(array) + (x if (x * 6).sum() > 0 else -x)
        return torch.tensor(list("".join(texts).encode())), copies, out

    check(curious, torch.tensor([1.0, 2, 3]))


def test_code_that_reads_memory_unseen_gets_an_error_and_not_garbage(platform):
    with pytest.raises(RuntimeError, match="on the FuseMax device"):
        fusemax.torch.compile(lambda x: torch.to_dlpack(x * 2), platform)(randn(3))


def test_hooks_inference_mode_threads_and_nesting(platform):
    model, x, seen = network(), randn(3, 6), []
    model[0].register_forward_hook(lambda _module, _args, out: seen.append(out))
    inner = fusemax.torch.compile(model, platform)
    outer = fusemax.torch.compile(lambda x: inner(inner(x)), platform)
    with torch.inference_mode():
        assert_same(outer(x), model(model(x)), 1e-5)
    assert_same(seen[:2], seen[2:], 1e-5)
    assert platform.result()["counters"]["jobs"] == 1

    results = {}
    threads = [
        threading.Thread(target=torch.no_grad()(lambda i=i: results.update({i: inner(x * i)})))
        for i in range(4)
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert_same([results[i] for i in range(4)], [model(x * i) for i in range(4)], 1e-5)


def test_the_compiled_model_stands_in_for_the_model(platform):
    model, x = network(), randn(3, 6)
    expected, run = model(x), fusemax.torch.compile(model, platform)
    assert (
        run.train() is run
        and model.training
        and run.state_dict().keys() == model.state_dict().keys()
    )
    assert_same(run.forward(x), expected, 1e-5)
    keys = model.state_dict().keys()
    model[2] = fusemax.torch.compile(model[2], platform)
    assert_same(model.eval()(x), expected, 1e-5)
    assert platform.result()["counters"]["jobs"] == 2 and model.state_dict().keys() == keys


def test_autocast_branches_and_exported_programs():
    model, x = network(), randn(3, 6)
    check(torch.autocast("cpu")(lambda x: model(x)), x, tolerance=0.02, options={"strict": True})
    cond = torch.ops.higher_order.cond
    assert_products_on_device(check(lambda x: cond(x.sum() > -99, model, torch.neg, (x,)), x))
    check(torch.export.export(model, (x,)).module(), x, options={"strict": True})


def test_counters_and_traces_have_the_modules_names(tmp_path):
    long_names = ["a" * 70, "b" + "a" * 69]
    model = nn.Sequential(*network())
    for name in long_names:
        model.add_module(name, nn.Linear(6, 6))
    with fusemax.Platform(trace=tmp_path / "run.json") as platform:
        fusemax.torch.compile(model, platform)(randn(3, 6))
    names = list(platform.result()["layers"])
    assert names[:2] == ["0", "2.0"] and len(names) == 4 and names[3].endswith("~" + "a" * 56)
    events = json.loads((tmp_path / "run.json").read_text())["traceEvents"]
    assert set(names) <= {event.get("name") for event in events}


def test_many_operators_take_several_jobs(platform):
    def long(x):
        for _ in range(1100):
            x = x + 1
        return x

    assert fusemax.torch.compile(long, platform)(torch.zeros(2)).tolist() == [1100, 1100]
    assert platform.result()["counters"]["jobs"] == 2


def test_host_operators_are_named_or_refused(platform):
    model, x = nn.Sequential(nn.Linear(4, 4), nn.LogSoftmax(-1)), randn(2, 4)
    with pytest.raises(fusemax.InputError, match="aten._log_softmax in 1 would run on the host"):
        fusemax.torch.compile(model, platform, strict=True)(x)
    assert platform.result()["host_operators"] == {}
    fusemax.torch.compile(model, platform, strict=True, allow=["aten._log_softmax"])(x)
    assert platform.result()["host_operators"] == {"aten._log_softmax": 1}
    assert "aten._log_softmax" in platform.summary()


@torch.enable_grad()
def test_gradients_are_refused(platform):
    model, x = network(), randn(3, 6)
    run = fusemax.torch.compile(model, platform)
    out = run(x)
    assert_same(out.detach(), model(x).detach(), 1e-5)
    for attempt in (
        out.sum().backward,
        lambda: run(x.clone().requires_grad_()),
        lambda: torch.compile(model, backend="fusemax")(x),
        lambda: run.train()(x),
    ):
        with pytest.raises(fusemax.InputError, match="needs gradients.*no_grad"):
            attempt()
    assert not run.requires_grad_(False)(x).requires_grad


def test_after_an_error_the_next_call_works(platform):
    model, x = network(), randn(3, 6)
    run = fusemax.torch.compile(model, platform)
    with pytest.raises(RuntimeError, match="shapes cannot be multiplied"):
        run(randn(3, 5))
    with pytest.raises(RuntimeError, match="dtype"):
        run(x.half())
    with pytest.raises(IndexError, match="index 4 is out of range"):
        fusemax.torch.compile(F.embedding, platform)(torch.tensor([4]), randn(4, 2))
    platform.inject("hang:dma")
    before, kept = x.clone(), []
    with pytest.raises(fusemax.DeviceFault):
        fusemax.torch.compile(lambda: kept.append(x.add_(1) * 2), platform)()
    assert torch.equal(x, before) and kept[0].isnan().all()
    assert_same(run(x), model(x), 1e-5)
    platform.close()
    with pytest.raises(fusemax.InputError, match="closed"):
        run(x)


def test_an_interrupted_call_leaves_no_tensor_locked(platform):
    def interrupted(x):
        x += 1
        raise KeyboardInterrupt

    x = torch.zeros(2)
    with pytest.raises(KeyboardInterrupt):
        fusemax.torch.compile(interrupted, platform)(x)
    assert x.tolist() == [0, 0] and platform.result()["counters"]["jobs"] == 0


def test_subclasses_and_lazy_modules(platform):
    class Image(torch.Tensor):
        pass

    model, x = nn.LazyLinear(3), randn(2, 4).as_subclass(Image)
    assert_same(fusemax.torch.compile(model, platform)(x), model(x), 1e-5)
    assert_products_on_device(platform.result())


def test_an_overflow_is_named():
    x = torch.full((2, 4), 300.0)
    with fusemax.Platform(dtype="fp16") as platform:
        with pytest.raises(fusemax.RunError, match="overflowed.*bf16"):
            fusemax.torch.compile(torch.square, platform)(x)
        with pytest.warns(fusemax.PlatformWarning, match="overflowed"):
            fusemax.torch.compile(lambda x: x.square().sigmoid(), platform)(x)
        assert torch.equal(fusemax.torch.compile(torch.neg, platform)(x * 1e6), x * -1e6)
    with fusemax.Platform(strict=True) as platform, pytest.raises(fusemax.RunError):
        fusemax.torch.compile(lambda x: x.square().sigmoid(), platform)(x)


def test_angles_and_masks_stay_in_fp32_on_a_16_bit_platform():
    def tables(mask):
        angles = torch.arange(4000, 4004.0)[:, None] @ torch.tensor([[1.0, 0.37]])
        return angles.cos(), (1 - mask.float()) * torch.finfo(torch.float32).min

    check(tables, torch.tensor([1, 0]), platform={"dtype": "fp16"})


@pytest.mark.filterwarnings("ignore:.*nested.tensor")
def test_torch_compile(platform):
    layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)
    model, x = (
        randomized(nn.TransformerEncoder(layer, 1, enable_nested_tensor=False)),
        randn(2, 5, 8),
    )
    padding = torch.arange(5) >= torch.tensor([[5], [3]])
    run = torch.compile(model, backend="fusemax")
    assert_same(run(x, src_key_padding_mask=padding), model(x, src_key_padding_mask=padding), 1e-5)
    assert_products_on_device(platform.result())
    assert any(name.startswith("layers.0") for name in platform.result()["layers"])

    strict = torch.compile(
        torch.cumsum, backend="fusemax", options={"platform": platform, "strict": True}
    )
    with pytest.raises(fusemax.InputError, match="aten.cumsum"):
        strict(x, 0)

    def broken(x):
        x = x * 2
        torch._dynamo.graph_break()
        return x + 1

    assert_same(torch.compile(broken, backend="fusemax")(x), broken(x), 0)
    assert platform.result()["host_operators"]["dynamo.graph_break"] == 1
    platform.close()
    with pytest.warns(fusemax.PlatformWarning, match="no platform is open"):
        out = run(x, src_key_padding_mask=padding)
    assert_same(out, model(x, src_key_padding_mask=padding), 1e-5)


@pytest.mark.parametrize("norm_first", [False, True])
def test_the_fused_operators_that_a_graph_may_hold(norm_first):
    layer = nn.TransformerEncoderLayer(8, 2, 16, 0, "gelu", batch_first=True, norm_first=norm_first)
    layer, x = randomized(layer), randn(2, 5, 8)
    padding = torch.arange(5) >= torch.tensor([[5], [3]])
    causal = torch.ones(5, 5, dtype=torch.bool).triu(1)

    def fast(x):
        with torch._C.DisableTorchFunction():  # The layers then take their fast paths.
            return layer(x), layer(x, causal, padding), layer.self_attn(x, x, x, padding)

    assert_products_on_device(check(fast, x))
