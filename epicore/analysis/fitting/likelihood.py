"""How counts scatter about their mean.

Each likelihood is written as -log L = residuals^2/2 + saturated, in which only the deviance residuals depend on the
mean. Maximising it is then a problem of least squares.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

LIKELIHOODS = ("negbin", "poisson", "least_squares", "binomial", "lognormal")
_HUGE = 1e9  # a mean beyond which SciPy's quantiles of counts may be NaN, or never come


@dataclass(frozen=True)
class Likelihood:
    """`dispersion` is k in the negative binomial's variance m + m^2/k, or a standard deviation.

    For a binomial, `mean` has a second row that holds the trials. For a lognormal it is the median.
    """

    name: str
    counts: np.ndarray

    @property
    def dispersion_bounds(self) -> tuple[float, float]:
        if self.name == "least_squares":
            size = np.abs(self.counts).max() or 1.0
            return 1e-8 * size, 1e4 * size
        return {"negbin": (1e-3, 1e6), "lognormal": (1e-8, 1e4)}.get(self.name, (1.0, 1.0))

    def residuals(self, mean: np.ndarray, dispersion: float) -> np.ndarray:
        """Not finite where the mean makes the count impossible."""
        y, k = self.counts, dispersion
        if self.name == "least_squares":
            return (y - mean) / dispersion
        if self.name == "lognormal":
            return np.log(y / mean) / dispersion
        if self.name == "binomial":
            # The saturated term varies with the trials, so its root follows as a second set of residuals.
            mean, trials = np.moveaxis(mean, -2, 0)
            deviance = special.rel_entr(y, mean) + special.rel_entr(trials - y, trials - mean)
            entropy = special.entr(y) + special.entr(trials - y) - special.entr(trials)
            saturated = entropy + np.log1p(trials) + special.betaln(y + 1, trials - y + 1)
            signed, plain = np.sqrt(2 * np.maximum([deviance, saturated], 0))
            return np.concatenate([np.sign(y - mean) * signed, plain], axis=-1)
        excess = mean - y if self.name == "poisson" else (y + k) * np.log1p((mean - y) / (y + k))
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(special.rel_entr(y, mean) + excess, 0))

    def losses(self, mean: np.ndarray, dispersion: float) -> np.ndarray:
        """-log L of each count."""
        y, k = self.counts, dispersion
        if self.name == "binomial":
            return np.fmin((self.residuals(mean, dispersion) ** 2).reshape(2, -1).sum(axis=0) / 2, np.inf)
        if self.name in ("least_squares", "lognormal"):
            saturated = np.log(2 * np.pi * dispersion**2) / 2 + (np.log(y) if self.name == "lognormal" else 0)
        elif self.name == "poisson":
            saturated = special.gammaln(y + 1) + y - special.xlogy(y, y)
        else:
            saturated = special.betaln(y + 1, k) + np.log(y + k) + k * np.log1p(y / k) - special.xlogy(y, y / (y + k))
        return np.fmin(self.residuals(mean, dispersion) ** 2 / 2 + saturated, np.inf)

    def best_dispersion(self, mean: np.ndarray) -> float:
        low, high = self.dispersion_bounds
        if self.name != "negbin":
            spread = np.sqrt(np.mean(self.residuals(mean, 1.0) ** 2))
            return low if low == high else float(np.clip(spread, low, high))
        found = optimize.minimize_scalar(
            lambda log_k: self.losses(mean, np.exp(log_k)).sum(), bounds=np.log([low, high]), options={"xatol": 1e-4}
        )
        return float(np.exp(found.x))

    def band(self, mean: np.ndarray, dispersion: float, level: float) -> np.ndarray:
        """The ends of the range that holds `level` of the counts. A gamma of equal variance serves for a huge mean."""
        if self.name == "binomial":
            return np.array(stats.binom.interval(level, np.rint(mean[1]), np.nan_to_num(mean[0] / mean[1])))
        if self.name == "lognormal":
            return np.array(stats.lognorm.interval(level, dispersion, scale=mean))
        if self.name == "least_squares":
            return np.array(stats.norm.interval(level, mean, dispersion))
        k, small = dispersion if self.name == "negbin" else np.inf, np.minimum(mean, _HUGE)
        law = stats.nbinom(k, k / (k + small)) if self.name == "negbin" else stats.poisson(small)
        shape = 1 / (1 / np.maximum(mean, _HUGE) + 1 / k)
        return np.where(mean > _HUGE, stats.gamma.interval(level, shape, scale=mean / shape), law.interval(level))
