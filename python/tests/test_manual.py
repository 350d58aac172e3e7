import re

from conftest import ROOT


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(block, names)
    assert names["store"].layer_names() == ["alps", "countries", "cover", "valley"]
    assert names["spread"].shape == (3600, 7200)
