"""The errors that users are meant to read: each names the cause and, where there is one, the remedy."""


class SeedPlannerError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(SeedPlannerError):
    """A file or a setting cannot be used. The command line exits 2."""


class InfeasibleError(SeedPlannerError):
    """No plan was found that meets the hard limits. The command line exits 3."""


def require_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Raise `InputError` unless low <= value <= high. NaN is outside every range."""
    if not low <= value <= high:
        unit = f" {unit}" if unit else ""
        raise InputError(f"{name} is {value:g}{unit}, outside the accepted range of {low:g} to {high:g}{unit}.")
