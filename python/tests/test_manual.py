import re

from conftest import ROOT

import quadrel
import quadrel.dask

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in EXAMPLES:
        exec(example, names)
    assert names["spread"].shape == (3600, 7200)


def test_every_call_has_a_docstring_and_an_example():
    used = set(re.findall(r"\.(\w+)", "".join(EXAMPLES)))
    for module in (quadrel, quadrel.dask):
        for item in (getattr(module, name) for name in module.__all__):
            members = vars(item) if isinstance(item, type) else {item.__name__: item}
            for name, member in members.items():
                assert name.startswith("_") or (name in used and member.__doc__), (item, name)
