"""Real and randomly initialized checkpoints against transformers."""

import json

import numpy as np
import pytest
import torch
import transformers
from huggingface_hub import snapshot_download
from safetensors.torch import load_file, save_file

SENTENCES = [
    "The quick brown fox jumps over the lazy dog.",
    "Hello!",
    "Attention lets every token of a sentence look at every other one, and so its cost grows "
    "with the square of the length, which is why people build accelerators for it.",
]
HUB_MODELS = [
    "google-bert/bert-base-uncased",
    "sentence-transformers/all-MiniLM-L6-v2",
    "FacebookAI/roberta-base",
    "distilbert/distilbert-base-uncased",
    "google-t5/t5-small",
    "google/flan-t5-small",
]
TORCH_TYPES = {"fp32": torch.float32, "fp16": torch.float16, "bf16": torch.bfloat16}

BERT_SIZES = {"hidden_size": 48, "num_attention_heads": 4, "intermediate_size": 80}
BERT_SIZES |= {"num_hidden_layers": 2, "vocab_size": 99, "max_position_embeddings": 160}
XLM_SIZES = {"emb_dim": 48, "n_heads": 4, "n_layers": 2, "vocab_size": 99}
T5_SIZES = {"d_model": 40, "d_kv": 16, "num_heads": 3, "d_ff": 72, "num_layers": 2}
T5_SIZES |= {"vocab_size": 99}
SMALL_MODELS = {
    "bert with a head": ("BertForMaskedLM", BERT_SIZES | {"hidden_act": "gelu_new"}),
    "xlm-r": ("XLMRobertaModel", BERT_SIZES),
    "xlm-r with a head": ("XLMRobertaForTokenClassification", BERT_SIZES | {"hidden_act": "relu"}),
    "xlm": ("XLMModel", XLM_SIZES),
    "xlm with a head": ("XLMWithLMHeadModel", XLM_SIZES | {"sinusoidal_embeddings": True}),
    "distilbert": ("DistilBertModel", {"dim": 48, "n_heads": 4, "n_layers": 2, "vocab_size": 99}),
    "t5 encoder": ("T5EncoderModel", T5_SIZES),
    "gated t5": (
        "T5ForConditionalGeneration",
        T5_SIZES
        | {"feed_forward_proj": "gated-gelu"}
        | {"relative_attention_num_buckets": 16, "relative_attention_max_distance": 50},
    ),
}


def save_small_model(name, folder, dtype=torch.float32, **options):
    class_name, sizes = SMALL_MODELS[name]
    model_class = getattr(transformers, class_name)
    torch.manual_seed(0)
    model = model_class(model_class.config_class(**sizes))
    # Fresh gains are 1 and fresh biases 0, which would hide a mix-up between them.
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    model.to(dtype).save_pretrained(folder, **options)
    return model.config


def padded_batch(config, tokens=150):
    """The second sentence is padded on the right, and the third on the left."""
    mask = np.ones((3, tokens), np.int64)
    mask[1, tokens // 3 :] = mask[2, : tokens // 2] = 0
    ids = np.random.default_rng(0).integers(5, config.vocab_size, mask.shape)
    return {"input_ids": np.where(mask, ids, config.pad_token_id), "attention_mask": mask}


def is_t5(folder):
    return transformers.AutoConfig.from_pretrained(folder).model_type == "t5"


def pytorch(folder, inputs, dtype="fp32"):
    model_class = transformers.T5EncoderModel if is_t5(folder) else transformers.AutoModel
    model = model_class.from_pretrained(folder, dtype=TORCH_TYPES[dtype]).eval()
    with torch.no_grad():
        output = model(**{name: torch.from_numpy(x) for name, x in inputs.items()})
    return output.last_hidden_state.float().numpy()


@pytest.fixture
def encode(vp, tmp_path):
    def run(folder, inputs, *options, status=0):
        np.savez(tmp_path / "in.npz", **inputs)
        files = ["--inputs", tmp_path / "in.npz", "--out", tmp_path / "h.npy"]
        process = vp("encoder", "--model", folder, *files, *options, status=status)
        return process.stderr if status else np.load(tmp_path / "h.npy")

    return run


def assert_fp32_matches(actual, expected, folder):
    error = np.abs(actual - expected).max()
    print(f"fp32: largest error {error:.2g}")
    assert actual.shape == expected.shape
    assert error <= 1e-3 * (np.abs(expected).max() if is_t5(folder) else 1)


def assert_accurate_in_every_type(encode, folder, inputs):
    expected = pytorch(folder, inputs)
    assert_fp32_matches(encode(folder, inputs, "--dtype", "fp32", "--check"), expected, folder)
    for dtype in ["bf16"] if is_t5(folder) else ["fp16", "bf16"]:
        ours = encode(folder, inputs, "--dtype", dtype, "--check")
        errors = [
            np.sqrt(np.mean((x - expected) ** 2)) for x in (ours, pytorch(folder, inputs, dtype))
        ]
        print(f"{dtype}: RMS error {errors[0]:.2g}, {errors[0] / errors[1]:.2f} of PyTorch's")
        assert errors[0] <= 2 * errors[1], dtype


def download(name):
    patterns = ["*.json", "*.txt", "*.model", "model.safetensors"]
    return snapshot_download(name, allow_patterns=patterns, ignore_patterns=["*/*"])


@pytest.mark.parametrize("name", HUB_MODELS)
def test_real_checkpoints(encode, name):
    folder = download(name)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    inputs = dict(tokenizer(SENTENCES, padding=True, return_tensors="np"))
    assert_accurate_in_every_type(encode, folder, inputs)


@pytest.mark.parametrize("name", SMALL_MODELS)
def test_small_models(encode, tmp_path, name):
    config = save_small_model(name, tmp_path / "model")
    assert_accurate_in_every_type(encode, tmp_path / "model", padded_batch(config))


@pytest.mark.parametrize("name", ["bert with a head", "xlm"])
def test_token_types_and_positions_with_no_mask(encode, tmp_path, name):
    folder = tmp_path / "model"
    batch = padded_batch(save_small_model(name, folder))
    inputs = {"input_ids": batch["input_ids"], "token_type_ids": batch["attention_mask"]}
    inputs["position_ids"] = np.arange(150) + np.array([[0], [3], [10]])
    assert_fp32_matches(encode(folder, inputs, "--dtype", "fp32"), pytorch(folder, inputs), folder)


@pytest.mark.parametrize("dtype", TORCH_TYPES)
def test_shards_in_any_type(encode, tmp_path, dtype):
    folder = tmp_path / "modèle à part"
    inputs = padded_batch(
        save_small_model("xlm-r", folder, TORCH_TYPES[dtype], max_shard_size="20KB")
    )
    assert len(list(folder.glob("*.safetensors"))) > 2
    assert_fp32_matches(encode(folder, inputs, "--dtype", "fp32"), pytorch(folder, inputs), folder)


def test_t5_defaults_to_bf16_and_an_overflow_is_located(encode, tmp_path):
    folder = tmp_path / "model"
    inputs = padded_batch(save_small_model("t5 encoder", folder))
    tensors = load_file(folder / "model.safetensors")
    tensors["encoder.block.0.layer.1.DenseReluDense.wo.weight"] *= 50_000
    save_file(tensors, folder / "model.safetensors")
    message = encode(folder, inputs, "--dtype", "fp16", status=1)
    assert all(word in message for word in ("overflow", "layer 0", "--dtype bf16"))
    assert not (tmp_path / "h.npy").exists()
    assert np.array_equal(encode(folder, inputs), encode(folder, inputs, "--dtype", "bf16"))


def test_bad_inputs_are_refused_by_name(encode, tmp_path):
    folder = tmp_path / "model"
    save_small_model("xlm-r", folder)
    ids = np.full((1, 4), 7)
    for inputs, words in [
        ({"input_ids": np.array([7, 99])}, "token id 99 at [1]"),
        ({"input_ids": np.array([-1])}, "token id -1"),
        ({"input_ids": np.full(159, 7)}, "the model has 158 (max_position_embeddings is 160)"),
        ({"input_ids": ids, "token_type_ids": ids}, "token type id 7"),
        ({"input_ids": ids, "attention_mask": ids}, "holds 7 at [0, 0]"),
        ({"input_ids": ids, "attention_mask": np.ones((1, 5))}, "mismatched shapes"),
        ({"input_ids": ids, "langs": ids}, "'langs'"),
        ({"ids": ids}, "no tensor 'input_ids'"),
    ]:
        assert words in encode(folder, inputs, status=2)

    missing = "encoder.layer.1.output.dense.bias"
    tensors = load_file(folder / "model.safetensors")
    del tensors[missing]
    save_file(tensors, folder / "model.safetensors")
    assert missing in encode(folder, {"input_ids": ids}, status=2)
    assert not (tmp_path / "h.npy").exists()


@pytest.mark.parametrize("kind", ["int8", "uint16", ">i4", "uint64", "float32"])
def test_ids_of_any_type_with_one_axis_or_two(vp, encode, tmp_path, kind):
    folder = tmp_path / "model"
    save_small_model("distilbert", folder)
    inputs = {"input_ids": np.array([[5, 6, 7, 0]]), "attention_mask": np.array([[1, 1, 1, 0]])}
    np.save(tmp_path / "i.npy", inputs["input_ids"][0].astype(kind))
    np.save(tmp_path / "m.npy", inputs["attention_mask"][0].astype(bool))
    files = ["--input-ids", "i.npy", "--attention-mask", "m.npy", "--out", "one.npy"]
    vp("encoder", "--model", "model", *files, cwd=tmp_path)
    assert np.array_equal(np.load(tmp_path / "one.npy"), encode(folder, inputs)[0])


def test_timing_only_counts_the_same(vp, tmp_path):
    inputs = padded_batch(save_small_model("gated t5", tmp_path / "model"))
    np.savez(tmp_path / "in.npz", **inputs)
    run = ["encoder", "--model", "model", "--inputs", "in.npz", "--json", "-"]
    full, timed = (json.loads(vp(*run, *x, cwd=tmp_path).stdout) for x in ([], ["--timing-only"]))
    assert full["counters"] == timed["counters"]
