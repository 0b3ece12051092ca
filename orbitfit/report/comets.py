"""What a report says of 1/a, of the original and future orbits, and of brightness."""

from orbitfit.dynamics.original_orbit import BarycentricOrbit
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.report import text
from orbitfit.report.text import Row


def inverse_axis_row(meaning: str, inverse_a: float, sigma: float | None) -> Row:
    error = sigma and 1e6 * sigma
    decimals = text.decimals_for(error, 2)
    spread = f"± {text.fixed(error, decimals)}" if error else ""
    return "1/a", meaning, text.fixed(1e6 * inverse_a, decimals, "+"), spread, "1e-6/au"


def _sides(orbit: Orbit) -> dict[str, BarycentricOrbit]:
    sides = (
        {"original": orbit.original, "future": orbit.future}
        if orbit.with_original or orbit.is_from_afar
        else {}
    )
    return {name: side for name, side in sides.items() if side}


def barycentric_rows(orbit: Orbit) -> list[Row]:
    return [
        inverse_axis_row(f"{name}, barycentric", *side[:2]) for name, side in _sides(orbit).items()
    ]


def periods(orbit: Orbit) -> list[str]:
    """Only where the error of 1/a leaves them some meaning."""
    figures = []
    for name, side in _sides(orbit).items():
        if side.inverse_a > 5 * (side.sigma or 0):
            years = float(f"{side.inverse_a**-1.5:.3g}")
            figures.append(f"{name} period {f'{years:,.0f}' if years >= 100 else years} years")
        elif name == "future" and side.is_unbound and not orbit.v_infinity:
            figures.append("it leaves the solar system")
    return figures


def brightness_figures(photometry: Photometry) -> list[str]:
    """A slope with no error was assumed."""
    laws, figures = photometry.by_symbols(), []
    if len(laws) > len(set(laws.values())):  # only the nucleus was measured
        del laws["M1", "K1"]
    for (absolute, slope), law in laws.items():
        name, shown = "nuclear M2" if absolute == "M2" else absolute, f"{law.slope:g}"
        if law.sigma:
            decimals = 2 if law.sigma[1] < 0.1 else 1
            shown = f"{law.slope:.{decimals}f} ± {max(law.sigma[1], 0.01):.{decimals}f}"
        figures.append(f"{name} {law.absolute:.1f} ({slope} {shown})")
    return figures
