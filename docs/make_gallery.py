"""Remakes the pictures in the docs from the examples that they illustrate."""

import doctest
from pathlib import Path

DOCS = Path(__file__).parent
# The variable in docs/plots.md that holds each picture's Axes.
GALLERY = {"line": "line", "forest": "forest", "panels": "panels", "map": "grid"}


def run_examples(page: Path) -> dict:
    """Run a page's examples, and return the variables that they leave."""
    variables: dict = {}
    for example in doctest.DocTestParser().get_examples(page.read_text(encoding="utf-8")):
        exec(example.source, variables)
    return variables


def main() -> None:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    pyplot.rcParams.update({"figure.figsize": (6.4, 3.8), "savefig.dpi": 90})
    run_examples(DOCS.parent / "README.md")
    pyplot.savefig(DOCS / "law-school.png")
    variables = run_examples(DOCS / "plots.md")
    for picture, name in GALLERY.items():
        variables[name].figure.savefig(DOCS / "gallery" / f"{picture}.png")


if __name__ == "__main__":
    main()
