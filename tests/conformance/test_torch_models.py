"""Models of transformers through the PyTorch back end: real checkpoints, and small random ones."""

import json

import pytest
import torch
import transformers
from checkpoints import TORCH_TYPES
from torch_checks import (
    assert_products_on_device,
    assert_same,
    check,
    fusemax,
    labels,
    randomized,
)

SENTENCES = ["The capital of France is", "A cat sits on the mat, and a kitten rests on a rug."]


def pretrained(name, kind=transformers.AutoModel):
    return kind.from_pretrained(name, dtype=torch.float32)


def tokenized(name, side="right"):
    tokenizer = transformers.AutoTokenizer.from_pretrained(name, padding_side=side)
    tokenizer.pad_token = tokenizer.pad_token or tokenizer.eos_token
    return tokenizer(SENTENCES, padding=True, return_tensors="pt")


def check_model(model, inputs, **options):
    result = check(model, **({"tolerance": 1e-3} | options), **inputs)
    assert_products_on_device(result)
    return result


def assert_is_fused(result):
    """Attention and norms are recognized, and activations make no trips to the host."""
    assert "BQK" in labels(result)
    assert not labels(result) & {"softmax", "square", "rsqrt"}
    assert result["counters"]["jobs"] <= 3


def test_mpnet():
    name = "sentence-transformers/all-mpnet-base-v2"
    assert_is_fused(check_model(pretrained(name), tokenized(name)))


def test_vit():
    model = pretrained("google/vit-base-patch16-224", transformers.AutoModelForImageClassification)
    torch.manual_seed(0)
    inputs = {"pixel_values": torch.randn(1, 3, 224, 224)}
    assert_is_fused(check_model(model, inputs, options={"strict": True}))


def test_whisper():
    torch.manual_seed(0)
    inputs = {"input_features": torch.randn(1, 80, 3000) / 2}
    assert_is_fused(check_model(pretrained("openai/whisper-tiny").encoder, inputs))


@pytest.mark.parametrize("name", ["openai-community/gpt2", "HuggingFaceTB/SmolLM2-135M-Instruct"])
def test_language_models(name):
    model = pretrained(name, transformers.AutoModelForCausalLM)
    assert_is_fused(check_model(model, {**tokenized(name), "use_cache": False}))
    greedy = {"max_new_tokens": 20, "min_new_tokens": 20, "do_sample": False}
    greedy |= tokenized(name, "left")
    with fusemax.Platform(dtype="fp32") as vp:
        tokens = fusemax.torch.compile(model, vp).generate(**greedy)
        assert_products_on_device(vp.result())
    assert torch.equal(tokens, model.generate(**greedy))


SIZES = {"hidden_size": 32, "num_attention_heads": 4, "intermediate_size": 48}
SIZES |= {"num_hidden_layers": 2}
TEXT = SIZES | {"vocab_size": 99}
DECODER = TEXT | {"num_key_value_heads": 2, "pad_token_id": 0}
BART = {"d_model": 32, "vocab_size": 99} | {
    f"{side}_{key}": value
    for side in ("encoder", "decoder")
    for key, value in {"layers": 1, "attention_heads": 4, "ffn_dim": 48}.items()
}
T5 = {"d_model": 32, "d_kv": 8, "num_heads": 3, "d_ff": 48, "num_layers": 2, "vocab_size": 99}
WAVES = {"conv_dim": (8, 8), "conv_stride": (5, 2), "conv_kernel": (10, 3)}
WAVES |= {"num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 4}
SMALL = {
    "BertForMaskedLM": TEXT,
    "RobertaForSequenceClassification": TEXT,
    "DistilBertModel": {"dim": 32, "n_heads": 4, "n_layers": 2, "vocab_size": 99},
    "T5ForConditionalGeneration": T5
    | {"feed_forward_proj": "gated-gelu", "decoder_start_token_id": 0},
    "BartForConditionalGeneration": BART,
    "LlamaForCausalLM": DECODER | {"tie_word_embeddings": True},
    "MistralForCausalLM": DECODER | {"sliding_window": 4},
    "MixtralForCausalLM": DECODER | {"num_local_experts": 4},
    "Qwen3ForCausalLM": DECODER | {"head_dim": 8},
    "Dinov2Model": SIZES | {"image_size": 28, "patch_size": 7},
    "ResNetModel": {"embedding_size": 8, "hidden_sizes": [16, 32], "depths": [1, 2]},
    "Wav2Vec2ForCTC": TEXT | WAVES,
}


def small(name, **changes):
    torch.manual_seed(0)
    kind = getattr(transformers, name)
    model = randomized(kind(kind.config_class(**SMALL[name] | changes)))
    if model.main_input_name == "pixel_values":
        return model, {"pixel_values": torch.randn(2, 3, 35, 28)}
    if model.main_input_name == "input_values":
        mask = (torch.arange(200) < torch.tensor([[200], [150]])).long()
        return model, {"input_values": torch.randn(2, 200), "attention_mask": mask}
    mask = torch.ones(3, 9, dtype=torch.long)
    mask[1, :4] = mask[2, 6:] = 0
    inputs = {"input_ids": torch.randint(3, 99, (3, 9)), "attention_mask": mask}
    if model.config.is_encoder_decoder:
        inputs["decoder_input_ids"] = torch.randint(3, 99, (3, 5))
    return model, inputs | ({"use_cache": False} if model.can_generate() else {})


@pytest.mark.parametrize("attention", ["sdpa", "eager"])
@pytest.mark.parametrize("name", SMALL)
def test_small_models(name, attention):
    is_convolutional = name == "ResNetModel"
    changes = {} if is_convolutional else {"attn_implementation": attention}
    result = check_model(*small(name, **changes), tolerance=1e-4, platform={"sanitize": True})
    assert ("BQK" in labels(result)) != is_convolutional


@pytest.mark.parametrize(
    "name", ["BertForMaskedLM", "LlamaForCausalLM", "T5ForConditionalGeneration"]
)
@pytest.mark.parametrize(
    "stored, own", [("fp16", "fp32"), ("bf16", "fp32"), ("fp16", "fp16"), ("fp32", "bf16")]
)
@pytest.mark.filterwarnings("error")
@torch.no_grad()
def test_16_bits_err_no_more_than_in_pytorch(name, stored, own):
    model, inputs = small(name, attn_implementation="eager")
    if own == "fp16":  # Where it hides a whole row, eager's result is only its rounding.
        inputs["attention_mask"][1] = 1
    exact = model(**inputs).logits
    with fusemax.Platform(dtype=stored) as vp:
        ours = fusemax.torch.compile(model.to(TORCH_TYPES[own]), vp)(**inputs).logits
        assert "BQK" in labels(vp.result())
    theirs = model.to(TORCH_TYPES[stored if own == "fp32" else own])(**inputs).logits
    assert ours.dtype == TORCH_TYPES[own]
    assert (ours - exact).abs().median() <= 1.5 * (theirs - exact).abs().median()
    assert (ours - exact).abs().max() <= 3 * (theirs - exact).abs().max()


@pytest.mark.parametrize(
    "name, options",
    [
        ("LlamaForCausalLM", {"num_beams": 2}),
        ("LlamaForCausalLM", {"cache_implementation": "static"}),
        ("MistralForCausalLM", {"do_sample": True}),
        ("T5ForConditionalGeneration", {}),
    ],
)
def test_generate(name, options):
    model, inputs = small(name)
    options = options | {key: inputs[key] for key in ("input_ids", "attention_mask")}

    def generate(model):
        torch.manual_seed(0)
        out = model.generate(
            **options, max_new_tokens=5, return_dict_in_generate=True, output_logits=True
        )
        return out.sequences, out.logits

    expected = generate(model)
    with fusemax.Platform(dtype="fp32") as vp:
        assert_same(generate(fusemax.torch.compile(model, vp)), expected, 1e-4)
        jobs = vp.result()["counters"]["jobs"]
        model.forward = fusemax.torch.compile(model.forward, vp)
        assert_same(generate(model), expected, 1e-4)
        assert vp.result()["counters"]["jobs"] >= jobs + 5 >= 10
        assert_products_on_device(vp.result())


def test_generate_under_torch_compile():
    model, inputs = small("LlamaForCausalLM", num_hidden_layers=1)
    options = inputs | {"use_cache": True, "max_new_tokens": 5}
    expected = model.generate(**options)
    model.forward = torch.compile(model.forward, backend="fusemax", fullgraph=True)
    with fusemax.Platform(dtype="fp32") as vp:
        assert torch.equal(model.generate(**options), expected)
        assert "model.layers.0.mlp.down_proj" in vp.result()["layers"]
        assert_products_on_device(vp.result())


@pytest.mark.parametrize("name", ["LlamaForCausalLM", "T5ForConditionalGeneration", "ResNetModel"])
def test_a_model_on_meta_takes_the_same_cycles(name):
    def layers(model, inputs, **options):
        with torch.no_grad(), fusemax.Platform(**options) as vp:
            out = fusemax.torch.compile(model, vp)(**inputs)[0]
            return out.shape, {name: row["cycles"] for name, row in vp.result()["layers"].items()}

    model, inputs = small(name)
    expected = layers(model, inputs)
    assert layers(model, inputs, timing_only=True) == expected
    assert layers(model.to("meta"), inputs) == expected


def test_experts_on_meta_share_the_tokens():
    model, inputs = small("MixtralForCausalLM")

    def expert_products(model):
        with torch.no_grad(), fusemax.Platform() as vp:
            fusemax.torch.compile(model, vp)(**inputs)
            return vp.result()["layers"]["model.layers.0.mlp.experts"]["array2d.multiply_adds"]

    assert expert_products(model) == pytest.approx(expert_products(model.to("meta")), rel=0.05)


def test_a_7b_llama_is_timed_by_module():
    with torch.device("meta"):
        model = transformers.LlamaForCausalLM(transformers.LlamaConfig()).eval()
        ids = torch.zeros(1, 4096, dtype=torch.long)
    with torch.no_grad(), fusemax.Platform() as vp:
        logits = fusemax.torch.compile(model, vp)(ids, torch.ones_like(ids), use_cache=False).logits
        layers = vp.result()["layers"]
    assert logits.is_meta and logits.shape == (1, 4096, 32000)
    least = 4096 * 4096 * 11008 // (256 * 256)
    assert least <= layers["model.layers.31.mlp.up_proj"]["cycles"] <= 1.2 * least


@pytest.mark.parametrize("config", ["fusemax", "hbm2"])
@pytest.mark.parametrize("dtype", ["fp16", "fp32"])
@pytest.mark.parametrize("batch, tokens", [(1, 16), (1, 128), (8, 512), (3, 200)])
def test_bert_takes_about_the_encoders_cycles(vp, tmp_path, config, dtype, batch, tokens):
    with torch.device("meta"):
        model = transformers.BertModel(transformers.BertConfig(num_hidden_layers=4)).eval()
    model.config.save_pretrained(tmp_path)
    options = ["--batch", batch, "--seq", tokens, "--config", config, "--dtype", dtype]
    theirs = vp("encoder", "--model", tmp_path, *options, "--timing-only", "--json", "-").stdout
    mask = torch.ones(batch, tokens, dtype=torch.long)
    mask[1:, tokens // 2 :] = 0
    with torch.no_grad(), fusemax.Platform(config, dtype=dtype) as platform:
        fusemax.torch.compile(model, platform)(torch.randint(999, mask.shape), mask)
        ratio = platform.result()["cycles"] / json.loads(theirs)["cycles"]
    print(f"{ratio:.3f} times the encoder's cycles")
    assert ratio <= 1.2
