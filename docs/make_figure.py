"""Draw the README's picture: python docs/make_figure.py"""

from pathlib import Path

from scipy_mwd import analyze, datasets

if __name__ == "__main__":
    report = analyze(
        *datasets.ocmulgee(),
        alternative="greater",
        methods="mle",
        names=["Macon", "Hawkinsville"],
    )
    report.plot().savefig(Path(__file__).parent / "images" / "ocmulgee.png", dpi=90)
