import fusemax
import pytest


def test_a_platform_without_jobs_has_a_result():
    with fusemax.Platform(set={"buffer.size": "4MiB"}) as vp:
        result = vp.result()
    assert result["cycles"] == 0
    assert result["host_operators"] == {}
    assert result["config"]["buffer.size"] == "4MiB"


def test_an_unknown_key_is_named():
    with pytest.raises(fusemax.InputError, match="buffer.sise"):
        fusemax.Platform(set={"buffer.sise": "4MiB"})
