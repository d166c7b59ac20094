"""The settings of the copula flow."""

from dataclasses import dataclass

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.errors import SettingsError


@dataclass(frozen=True)
class FlowSettings:
    """These settings say how the copula flow is built and trained.

    Attributes:
        layers: the number of layers of flowjax's triangular spline flow.
        knots: the number of inner knots of each spline in those layers.
        quantiles: knots in each bin's CDF. ``"held-out"`` chooses them by held-out density;
            ``"paper"`` spaces max(20, min(200, N/3)) of them evenly.
        gaussian_start: start at the Gaussian copula, not at random weights; and keep that, if
            the layers do not raise the density of the held-out rows.
        learning_rate: Adam's step size.
        batch_size: the number of rows in each of its steps.
        max_epochs: the most passes through the rows.
        patience: stop after this many epochs with no gain on held-out rows.
        held_out: the fraction of rows held out, in contiguous blocks.
        max_rows: a longer chain is thinned to this.
        edge: the tails begin at this quantile of each bin, and at one minus it.
        weight: the flow's share against the analytic model, from 0 to 1. ``None`` takes the
            share with the best held-out density.
    """

    layers: int = 2
    knots: int = 6
    quantiles: str = "held-out"
    gaussian_start: bool = True
    learning_rate: float = 1e-2
    batch_size: int = 200
    max_epochs: int = 60
    patience: int = 12
    held_out: float = 0.2
    max_rows: int = 10_000
    edge: float = 0.001
    weight: float | None = None

    def __post_init__(self) -> None:
        for name in ("layers", "knots", "batch_size", "max_epochs", "patience"):
            whole_number(f"The flow's {name}", getattr(self, name), 1)
        whole_number("The flow's max_rows", self.max_rows, 200)
        self._require("quantiles", self.quantiles in ("held-out", "paper"), "'held-out' or 'paper'")
        self._require("learning_rate", 0 < self.learning_rate < 1, "a number between 0 and 1")
        self._require("held_out", 0.05 <= self.held_out <= 0.5, "a number from 0.05 to 0.5")
        self._require("edge", 0.001 <= self.edge <= 0.1, "a number from 0.001 to 0.1")
        if self.weight is not None:
            self._require("weight", 0 <= self.weight <= 1, "None, or from 0 to 1")

    def _require(self, name: str, is_valid: bool, allowed: str) -> None:
        if not is_valid:
            raise SettingsError(f"The flow's {name} is {getattr(self, name)!r}. Give {allowed}.")

    @classmethod
    def paper(cls) -> "FlowSettings":
        """Return the settings of Wright, Johnson, Hazboun and Lamb."""
        return cls(
            layers=6,
            knots=4,
            quantiles="paper",
            gaussian_start=False,
            learning_rate=1e-3,
            batch_size=100,
            max_epochs=400,
            patience=30,
            held_out=0.1,
            max_rows=100_000,
            edge=0.02,
            weight=1.0,
        )

    @classmethod
    def named(cls, name: str) -> "FlowSettings":
        """Return the settings called ``"default"`` or ``"paper"``."""
        if name not in ("default", "paper"):
            raise SettingsError(f"Unknown flow settings {name!r}. Use 'default' or 'paper'.")
        return cls.paper() if name == "paper" else cls()
