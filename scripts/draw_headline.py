"""Draws the README's plot: `./dev python scripts/draw_headline.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import evofuzz

PICTURE = Path(__file__).parents[1] / "docs" / "evolving-pid.png"
PLANT = "fourth-order"


def main() -> None:
    safe_gains = evofuzz.plant(PLANT).info.safe_gains
    assert safe_gains
    primer = evofuzz.run({"type": "pid", **safe_gains.model_dump()}, PLANT).trace
    tuned = evofuzz.run("evolving-pid", PLANT).trace
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    output, gains = figure.subplots(2, sharex=True, height_ratios=[2.2, 1])
    output.plot(tuned["time"], tuned["setpoint"], "--", color="0.3", lw=1, label="set-point")
    output.plot(primer["time"], primer["measurement"], color="0.65", label="a slow, safe PI")
    output.plot(tuned["time"], tuned["measurement"], label="evolving-pid, given only that PI")
    output.set(ylabel="measurement", xlim=(0, 420))
    output.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    for name, colour in (("kp", "C0"), ("ki", "C1"), ("kd", "C2")):
        gains.plot(tuned["time"], tuned[name], color=colour, label=name)
    gains.set(ylabel="its gains", xlabel="time (s)")
    gains.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
