"""PyTorch's operators and layers on the accelerator, against eager PyTorch."""

import math
import random

import pytest
import torch
import torch.nn.functional as F
from torch import nn
from torch_checks import assert_products_on_device, check, labels, randomized

randn = torch.randn
LOWEST = torch.finfo(torch.float32).min


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


ON_DEVICE = {
    "arithmetic": lambda x: (2 - x * 3 + x[0] / (x.abs() + 1), torch.sub(x, x[:1], alpha=2), 1 / x),
    "powers": lambda x: (x**2, x**3, x**-2, x.abs() ** 0.5, 2**x, x.exp().rsqrt(), x**5, x**1),
    "clamps": lambda x: (x.clamp(-1, 0.5), x.clamp(min=x[0]), F.relu6(x), x.maximum(-x)),
    "activations": lambda x: [
        f(8 * x)
        for f in (F.gelu, F.silu, F.sigmoid, F.tanh, F.elu, F.selu, F.celu, F.mish, F.softplus)
        + (F.leaky_relu, F.hardswish, F.hardsigmoid, F.logsigmoid, F.glu, F.softsign, torch.erf)
    ],
    "reductions": lambda x: (x.sum(), x.mean(0), x.amax((0, 2), True), x.amin(1), x.sum((1, 2))),
    "moments": lambda x: (x.var(1), x.std((0, 2), correction=0), torch.var_mean(x), x.norm(1, 0)),
    "rows": lambda x: (x.softmax(0), x.mT.softmax(-1), F.normalize(x), F.rms_norm(x, (5, 6))),
    "joins": lambda x: (torch.cat([x, x[:, :0], -x[:, :2]], 1), torch.stack([x, x * 2], 2)),
    "moves": lambda x: (x.flip(0, 2), x.roll(2, 1), x.repeat(2, 1, 3, 1), x.mT.contiguous()),
    "padding": lambda x: (F.pad(x, (1, -2, 0, 3), value=7), x.tril(1), x.triu()),
    "fills": lambda x: (torch.zeros(3, 2), torch.full_like(x, 2), x.new_ones(4), x.clone().zero_()),
    "casts": lambda x: (x.half(), x.bfloat16().float() - x, x.half().float() * 2),
    "lookups": lambda x: (
        x[:, torch.tensor([[4, -1], [0, 1]])],
        x.index_select(2, torch.tensor([5])),
    ),
    "products": lambda x: (x @ x.mT, x[0, 0] @ x.mT, x @ x[0, 0], x[0, 0] @ x[1, 1], x @ x[0].T),
    "added products": lambda x: (
        torch.baddbmm(x[:, :, :5], x, x.mT, beta=0.5, alpha=2),
        torch.addmm(x[0, 0, :5], x[0], x[1].T),
        torch.addbmm(x[0, :, :5], x, x.mT),
        torch.addmv(x[0, :, 0], x[1], x[2, 0]),
    ),
    "einsum": lambda x: (
        torch.einsum("abc,adc->bda", x, x),
        torch.einsum("abc,ebc,abf->ef", x, x, x),
    ),
    "out": lambda x: (torch.add(x, 1, out=torch.empty(0)), torch.mm(x[0], x[1].T, out=x[2, :, :5])),
    "empty": lambda x: (x[:0] @ x[0].T, F.layer_norm(x[:, :0], (6,)), x[:0].softmax(1), x[:0] + 1),
}


@pytest.mark.parametrize("name", ON_DEVICE)
def test_operators_run_on_the_device(name):
    for x in (randn(4, 5, 6), randn(6, 4, 5).permute(1, 2, 0)):
        check(ON_DEVICE[name], x, options={"strict": True}, platform={"sanitize": True})


def test_the_rest_is_counted_on_the_host():
    def mixed(x):
        y = (x * 2).cumsum(1).sin() + x
        return y[y > 0].sum(), y.double() * 2, x[:, :0] @ x[:, :0].T, (x * 2).view(torch.int32)

    counts = check(mixed, randn(4, 5))["host_operators"]
    names = ("cumsum", "sin", "gt", "index", "_to_copy", "mul", "mm")
    assert counts == {f"aten.{name}": 1 for name in names}


LAYERS = {
    "conv 1d": (lambda: nn.Conv1d(4, 6, 3, stride=2, padding=2, dilation=2), (2, 4, 17)),
    "conv, groups": (lambda: nn.Conv2d(4, 6, (3, 2), (1, 2), (1, 0), (2, 1), 2), (2, 4, 9, 8)),
    "depthwise": (lambda: nn.Conv2d(4, 8, 3, padding="same", groups=4, bias=False), (2, 4, 7, 6)),
    "1 x 1": (lambda: nn.Conv2d(4, 5, 1, stride=2), (4, 7, 6)),
    "conv 3d": (lambda: nn.Conv3d(2, 3, 2, padding=1), (2, 2, 3, 4, 5)),
    "transposed": (lambda: nn.ConvTranspose2d(4, 6, 3, 2, (1, 3), 1, 2, dilation=2), (2, 4, 5, 6)),
    "max pool": (lambda: nn.MaxPool2d(3, 2, 1, (1, 2), ceil_mode=True), (2, 3, 10, 9)),
    "max pool 1d": (lambda: nn.MaxPool1d(9, 4), (2, 3, 19)),
    "average pool": (lambda: nn.AvgPool2d(3, 2, 1, ceil_mode=True), (2, 3, 10, 9)),
    "without padding": (lambda: nn.AvgPool1d(3, 2, 1, count_include_pad=False), (2, 3, 10)),
    "adaptive pool": (lambda: nn.AdaptiveAvgPool2d((4, 3)), (2, 3, 10, 9)),
    "global pool": (lambda: nn.AdaptiveAvgPool2d(1), (2, 3, 10, 9)),
    "batch norm": (lambda: nn.BatchNorm2d(3), (2, 3, 4, 5)),
    "group norm": (lambda: nn.GroupNorm(2, 6), (2, 6, 4, 5)),
    "instance norm": (lambda: nn.InstanceNorm1d(3, affine=True), (2, 3, 9)),
    "layer norm": (lambda: nn.LayerNorm((4, 5)), (2, 3, 4, 5)),
    "prelu": (lambda: nn.PReLU(3), (2, 3, 4)),
    "weight norm": (lambda: nn.utils.parametrizations.weight_norm(nn.Conv1d(3, 4, 2)), (2, 3, 9)),
    "lstm": (lambda: nn.LSTM(4, 5, 2, bidirectional=True), (3, 2, 4)),
    "gru": (lambda: nn.GRU(4, 5), (3, 2, 4)),
}


@pytest.mark.parametrize("name", LAYERS)
def test_layers_run_on_the_device(name):
    make, shape = LAYERS[name]
    layer, x = randomized(make()), randn(shape)
    check(layer, x, options={"strict": True}, platform={"sanitize": True})
    if x.dim() == 4:
        check(layer, x.contiguous(memory_format=torch.channels_last), options={"strict": True})


def masks():
    padding = torch.arange(7) < torch.tensor([7, 3])[:, None, None, None]
    scattered = torch.rand(2, 1, 5, 7) < 0.6
    scattered[1, 0, 2] = False
    causal = torch.ones(5, 7, dtype=torch.bool).tril(2) & padding.flip(-1)
    for seen in (padding, scattered, causal):
        yield seen
        for low in (-math.inf, LOWEST, -1e9, -1e4):
            yield torch.where(seen, 0, low)
    yield randn(4, 5, 7)


@pytest.mark.parametrize("dtype, tolerance", [("fp32", 1e-3), ("fp16", 5e-3), ("bf16", 4e-2)])
def test_attention_takes_any_mask(dtype, tolerance):
    q, k, v = randn(2, 4, 5, 8), randn(2, 2, 7, 8), randn(2, 2, 7, 6)

    def attend(mask):
        given = F.scaled_dot_product_attention(q, k, v, mask, enable_gqa=True)
        made = mask * 1 if mask.is_floating_point() else mask
        return given, F.scaled_dot_product_attention(q, k[:, :1], v[:, :1], made, scale=0.2)

    # Above -1e9, 16 bits round a mask that hides a whole row, but by the same amount for each key.
    for mask in masks():
        check(attend, mask, platform={"dtype": dtype}, tolerance=tolerance)


@pytest.mark.parametrize("mapping", ["one-pass", "two-pass", "three-pass", "unfused"])
def test_attention_takes_any_rank_and_mapping(mapping):
    for shape in ((5, 8), (3, 5, 8), (2, 3, 2, 5, 8)):
        q, k, v = randn(3, *shape)
        result = check(
            F.scaled_dot_product_attention, q, k, v, is_causal=True, platform={"mapping": mapping}
        )
        # Only the unfused mapping's scores go to DRAM.
        assert (result["counters"]["dram.write_bytes"] > q.nbytes) == (mapping == "unfused")


SPELLINGS = {
    "added": lambda s, seen: s / 8**0.5 + torch.where(seen, 0, LOWEST),
    "filled": lambda s, seen: (s * 30).masked_fill(~seen, -1e4),
    "filled by a tensor": lambda s, seen: torch.where(seen, s, torch.full([], LOWEST)),
    "biased": lambda s, seen: torch.where(seen, s + seen[0] * 0.5, LOWEST) * 0.5,
    "in 3 axes": lambda s, seen: (s.view(8, 5, 7).view(s.shape) - (~seen) * 1e30).view(8, 5, 7),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelled_out_attention_is_recognized(name):
    seen = torch.rand(2, 1, 5, 7) < 0.6
    seen[1, 0, 2] = False

    def attend(q, k, v):
        weights = SPELLINGS[name]((q * 0.5) @ k.mT, seen).softmax(-1)
        return weights @ v.view(*weights.shape[:-2], 7, 6)

    found = labels(check(attend, randn(2, 4, 5, 8), randn(2, 4, 7, 8), randn(2, 4, 7, 6)))
    assert "BQK" in found and not found & {"softmax", "matmul"}


def test_what_only_resembles_attention_is_left_alone():
    def near_misses(q, k, v, seen):
        kept = (q @ k.mT).softmax(-1)
        return (
            (kept, kept @ v),
            (q @ k.mT).softmax(-2) @ v,
            (q @ k.mT).softmax(-1).mT @ v,
            (q @ k.mT).masked_fill(seen, -2).softmax(-1) @ v,
        )

    assert "BQK" not in labels(check(near_misses, *randn(3, 2, 5, 5), randn(5, 5) > 0))


def test_spelled_out_norms_and_activations_are_recognized():
    def spelled_out(x, gain, bias):
        centred = x - x.mean(1, keepdim=True)
        return (
            gain * (x * torch.rsqrt(x.pow(2).mean(-1, keepdim=True) + 1e-6)),
            centred / torch.sqrt((centred * centred).mean(1, keepdim=True) + 1e-5) * bias[:, None],
            0.5 * x * (1 + torch.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))),
            x * 0.5 * (1 + torch.erf(x / math.sqrt(2))),
            x / (1 + torch.exp(-x)),
        )

    found = labels(check(spelled_out, randn(3, 4, 5), randn(5), randn(4)))
    assert {name for name in found if not name.startswith(("load", "store"))} == {
        *("norm", "gelu_tanh", "gelu", "silu")
    }


def test_what_only_resembles_them_is_left_alone():
    def near_misses(x):
        return (
            x * torch.rsqrt(x.pow(2).mean(-1) + 1e-6),
            x * torch.rsqrt(x.T.pow(2).mean(-1, keepdim=True)),
            0.5 * x * (1 + torch.tanh(0.7978 * (x + 0.0447 * x**3))),
            x.T * torch.sigmoid(x),
            x.clamp(max=50) * torch.sigmoid(x),
        )

    assert not labels(check(near_misses, 3 * randn(5, 5))) & {"norm", "gelu_tanh", "silu"}


@pytest.mark.parametrize("config", ["fusemax", "flat", "hbm2"])
def test_a_chain_of_large_steps_stays_on_the_chip(config):
    def chain(x, rows, columns):
        y = (x.mT * rows - 1e-3).tanh() / (2 + columns.abs()) * -3
        return F.silu(-y).exp().reciprocal() + x.mT + columns * 1e-30 * LOWEST * 1e-9

    x = randn(3, 1, 150, 170)
    result = check(chain, x, randn(170, 1), randn(3, 1, 1, 150), platform={"config": config})
    assert "Chain" in labels(result) and result["counters"]["dram.write_bytes"] < 2.1 * x.nbytes


def random_program(dice):
    """Steps that the passes rewrite, among views and changes in place that must stop them."""
    weight, vector = randn(4, 4) / 2, randn(4)
    steps = [
        lambda a, b: F.linear(a, weight, vector),
        lambda a, b: a @ weight,
        lambda a, b: a @ b / 4,
        lambda a, b: a + b,
        lambda a, b: a * b.tanh(),
        lambda a, b: a + vector,
        lambda a, b: a * vector[:, None],
        lambda a, b: F.gelu(a),
        lambda a, b: F.layer_norm(a, (4,), vector, eps=0.1),
        lambda a, b: (a @ b.mT).softmax(-1) @ b,
        lambda a, b: a.transpose(0, 2),
        lambda a, b: a.mT.contiguous(),
        lambda a, b: a.transpose(0, 1).reshape(16, 4).view(4, 4, 4),
        lambda a, b: a.flip(1),
        lambda a, b: a[1].expand(4, 4, 4).clone(),
        lambda a, b: torch.cat([a[..., 2:], b[..., :2]], -1),
        lambda a, b: a[torch.tensor([3, 0, 0, 1])],
        lambda a, b: a.mul_(0.5),
        lambda a, b: (a[:, 1].add_(b[2].clone()), a)[1],
        lambda a, b: (a[0].copy_(a[3]), b)[1],
        lambda a, b: a.sin(),
        lambda a, b: a * (a.square().mean(1, keepdim=True) + 0.1).rsqrt(),
        lambda a, b: a * a.sigmoid(),
        lambda a, b: F.scaled_dot_product_attention(a * 0.5, b, b[:1], a[0]),
        lambda a, b: F.conv1d(a, weight.view(4, 2, 2), vector, padding=1, dilation=2, groups=2),
        lambda a, b: torch.zeros_like(a).add_(b),
        lambda a, b: (a[2].cos_(), a)[1],
    ]
    plan = [(dice.choice(steps), dice.randint(1, 2), dice.randint(1, 4)) for _ in range(14)]
    kept = dice.sample(range(18), 2)

    def program(*inputs):
        values = list(inputs)
        for step, first, second in plan:
            values.append(step(values[-first], values[-second]))
        return [values[index] for index in (*kept, -1)]

    return program


def test_random_programs():
    for index in range(150):
        program = random_program(random.Random(index))
        platform = {"config": "hbm2" if index % 2 else "fusemax", "sanitize": True}
        check(program, *(randn(4, 4, 4) for _ in range(4)), tolerance=2e-4, platform=platform)


@pytest.mark.parametrize("batch_first", [True, False])
@pytest.mark.filterwarnings("ignore:.*nested.tensor")
def test_pytorchs_own_transformer_layers(batch_first):
    model = randomized(nn.Transformer(16, 2, 2, 1, 24, batch_first=batch_first))
    source, target = randn(3, 7, 16), randn(3, 5, 16)
    if not batch_first:
        source, target = source.transpose(0, 1), target.transpose(0, 1)
    padding = torch.arange(7) >= torch.tensor([[6], [3], [5]])
    causal = nn.Transformer.generate_square_subsequent_mask(5)
    results = [
        check(model, source, target, tgt_mask=causal, src_key_padding_mask=padding),
        check(model.encoder, source, src_key_padding_mask=padding.flip(1)),
        check(model.encoder, source, options={"strict": True}),
    ]
    attention = model.encoder.layers[0].self_attn
    for need_weights in (True, False):
        results.append(check(attention, source, source, source, padding, need_weights))
    for result in results:
        assert_products_on_device(result)
