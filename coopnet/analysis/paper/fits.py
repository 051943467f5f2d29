"""Two-parameter curves through errors against N."""

from dataclasses import dataclass

import numpy as np

# Each form is a straight line once N and the error are transformed. These are the transform of N,
# that of the error, and the latter's inverse. `np.positive` changes nothing.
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
    """One of the `_FORMS` with its parameters. Call it with sizes to get its errors."""

    form: str
    a: float
    b: float
    r_squared: float

    @property
    def fits(self) -> bool:
        return self.r_squared >= _GOOD_FIT

    def __call__(self, sizes: np.ndarray) -> np.ndarray:
        size_scale, error_scale, unscale = _FORMS[self.form]
        return unscale(error_scale(self.a) + self.b * size_scale(sizes))


def best_fit(sizes: np.ndarray, errors: np.ndarray) -> Curve | None:
    """Return the curve with the highest R² on the errors, or None if there is none.

    Each form is fitted by least squares on its transformed line. An error is never below 0, so a
    curve that goes there is left out.
    """
    if len(np.unique(sizes)) < FEWEST_POINTS:
        return None
    total_squares = ((errors - errors.mean()) ** 2).sum()
    curves = []
    for form, (size_scale, error_scale, unscale) in _FORMS.items():
        if error_scale is np.log and not (errors > 0).all():
            continue
        slope, intercept = np.polyfit(size_scale(sizes), error_scale(errors), 1)
        predicted = unscale(intercept + slope * size_scale(sizes))
        residual_squares = ((errors - predicted) ** 2).sum()
        r_squared = 1 - residual_squares / total_squares if total_squares else 1.0
        curve = Curve(form, float(unscale(intercept)), float(slope), float(r_squared))
        if (curve(sizes) >= 0).all():
            curves.append(curve)
    return max(curves, key=lambda curve: curve.r_squared, default=None)
