"""Draw the README's picture: python docs/make_figure.py"""

from pathlib import Path

from scipy_mwd import analyze, datasets

if __name__ == "__main__":
    report = analyze(
        *datasets.fox(),
        alternative="greater",
        methods="mle",
        names=["Wrightstown", "Berlin"],
    )
    report.plot().savefig(Path(__file__).parent / "images" / "fox.png", dpi=90)
