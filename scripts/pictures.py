"""Draw the README's pictures. The second needs Chromium. Run by `make pictures`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ellipcli

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "docs" / "figures"


def clouds() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, 1500))
    far = rng.random(1500) < 0.15
    return {
        "elliptical": np.array([x, 0.6 * x + 0.6 * y])
        / np.sqrt(rng.chisquare(8, 1500) / 8),
        "skew\nfar rows lean to one side": np.array([np.expm1(0.55 * x), 0.6 * y]),
        "drift\nfar rows have another shape": np.where(
            far, [2.2 * x, -2 * x + 0.5 * y], [0.7 * x, 0.4 * x + 0.4 * y]
        ),
        "bend\nthe cloud is curved": np.array([x, 0.45 * y + 0.45 * x**2]),
        "corners\nit is boxy, or a cross": rng.uniform(-1, 1, (2, 1500)),
        "humps, split\nit falls into clusters": np.array([x, y])
        + np.array([[5.5], [3.0]]) * rng.integers(3, size=1500),
    }


def draw_departures(path: Path) -> None:
    figure = Figure(figsize=(13.2, 2.8), layout="constrained")
    figure.set_layout_engine("constrained", h_pad=0.12)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    for axes, (title, points) in zip(
        figure.subplots(1, 6), clouds().items(), strict=True
    ):
        fit = ellipcli.tyler(points.T)
        root, center = np.linalg.cholesky(fit.scatter), fit.center[:, None]
        radii = np.linalg.norm(np.linalg.solve(root, points - center), axis=0)
        axes.scatter(
            *points,
            s=4,
            linewidths=0,
            alpha=0.55,
            color="#1b7837" if title == "elliptical" else "#c0392b",
        )
        for radius in np.quantile(radii, [0.5, 0.9]):
            axes.plot(
                *(center + radius * root @ [circle.real, circle.imag]),
                color="#222222",
                linewidth=0.9,
            )
        middle = np.mean(np.quantile(points, [0.02, 0.98], axis=1), axis=0)
        reach = 1.35 * np.quantile(np.abs(points - center), 0.99)
        axes.set(
            xlim=(middle[0] - reach, middle[0] + reach),
            ylim=(middle[1] - reach, middle[1] + reach),
            aspect=1,
        )
        axes.set_title(
            title if "\n" in title else f"{title}\nthe rows follow the ellipses",
            fontsize=11,
        )
        axes.axis("off")
    figure.savefig(path, dpi=110)


def shoot_report(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        command = [
            "test",
            "sample_data/sensors.parquet",
            "-o",
            report,
            "--quiet",
            "--exit-zero",
        ]
        subprocess.run(
            [sys.executable, "-m", "ellipcli", *command], cwd=ROOT, check=True
        )
        flags = [
            "--headless",
            "--no-sandbox",
            "--hide-scrollbars",
            "--window-size=1050,1420",
            f"--screenshot={path}",
        ]
        subprocess.run(
            ["chromium", *flags, report.as_uri()], check=True, capture_output=True
        )


if __name__ == "__main__":
    draw_departures(FIGURES / "departures.png")
    shoot_report(FIGURES / "report.png")
