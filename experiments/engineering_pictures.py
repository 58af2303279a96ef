"""Redraws the pictures of docs/blocks.md and docs/modelling.md: python experiments/engineering_pictures.py"""

import os
from pathlib import Path

import devs_hybrid as dh

if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent.parent / "docs" / "images")
    control, rod = dh.examples.digital_controller(), dh.examples.heated_rod()
    dh.diagram(control).save("digital-controller.svg")
    dh.simulate(control).plot([["target.out", "plant.out"], "computing.out"], "digital-controller.png")
    dh.simulate(dh.examples.hodgkin_huxley()).plot(["V", ["m", "h", "n"], "spikes"], "hodgkin-huxley.png")
    dh.diagram(rod).save("heated-rod.svg")
    dh.simulate(rod).plot_heatmap("rod.cell*.T", "heated-rod.png")
