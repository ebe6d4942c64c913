"""Runs the examples in the README and the manual. Each page is one session."""

import doctest
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: text
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```py" in (text := path.read_text("utf-8"))
}


@pytest.mark.parametrize("name", PAGES)
def test_examples(name, tmp_path, monkeypatch):
    assert "```python" not in PAGES[name], "use pycon, so that the example runs"
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        PAGES[name].replace("```", ""), {}, name, name, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted
    assert not outcome.failed
