"""Two-parameter curves through errors against N."""

from dataclasses import dataclass

import numpy as np

# Each form is a straight line once N and the error are transformed like this.
_FORMS = {
    "a * N^b": (np.log, np.log, np.exp),
    "a * exp(b * N)": (np.positive, np.log, np.exp),
    "a + b / N": (np.reciprocal, np.positive, np.positive),
}
FEWEST_POINTS = 3
# A curve is worth drawing if it explains this share of the errors' variance.
_GOOD_FIT = 0.9


@dataclass(frozen=True)
class Curve:
    form: str
    a: float
    b: float
    r_squared: float

    @property
    def fits(self) -> bool:
        return self.r_squared >= _GOOD_FIT

    def __call__(self, sizes: np.ndarray) -> np.ndarray:
        along, forward, back = _FORMS[self.form]
        return back(forward(self.a) + self.b * along(sizes))


def best_fit(sizes: np.ndarray, errors: np.ndarray) -> Curve | None:
    """Least squares on the transformed line; the form with the highest R² on the errors wins.

    An error is never below 0, so a curve that goes there is left out.
    """
    if len(np.unique(sizes)) < FEWEST_POINTS:
        return None
    fits, spread = [], ((errors - errors.mean()) ** 2).sum()
    for form, (along, forward, back) in _FORMS.items():
        if forward is np.log and not (errors > 0).all():
            continue
        slope, intercept = np.polyfit(along(sizes), forward(errors), 1)
        missed = ((errors - back(intercept + slope * along(sizes))) ** 2).sum()
        quality = 1 - missed / spread if spread else 1.0
        fits.append(Curve(form, float(back(intercept)), float(slope), float(quality)))
    possible = (fit for fit in fits if (fit(sizes) >= 0).all())
    return max(possible, key=lambda fit: fit.r_squared, default=None)
