"""From a CSV file to a plot: python examples/backtest_plot.py SITE.json HISTORY.csv PLOT.png [DAYS]"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure

import solver_core


def main(site_file: str, history_file: str, plot_file: str, days: str = "3") -> None:
    site = solver_core.Site.model_validate(json.loads(Path(site_file).read_text(encoding="utf-8")))
    history = solver_core.read_csv(history_file, site)
    result = solver_core.backtest(site, history, days=float(days))
    print(result.summary[["total_cost", "run_hours", "starts", "violating_steps"]].round(1))

    figure = Figure(figsize=(10, 6), layout="constrained")
    power, energy = figure.subplots(2, sharex=True)
    own = result.steps.loc["islandmpc"]
    own.filter(regex=r"^(power|load)\.").plot(ax=power, drawstyle="steps-post", title="islandmpc")
    power.set_ylabel(f"Power, {site.power_unit}")
    stored = result.steps.filter(regex=r"^energy\.").sum(axis=1).unstack("controller")
    stored.plot(ax=energy, title="Each controller's use of the storage", xlabel="")
    energy.set_ylabel(f"Stored energy, {site.energy_unit}")
    for axes in (power, energy):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(plot_file)


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
