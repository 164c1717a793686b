"""The rack of `cellrack agent --simulate`."""

from cellrack_schemas.rack import ANY_STATION, Rack


def simulated_rack(name: str, channels: int, speed: float = 1.0, operator: str = "simulated") -> Rack:
    """That many channels in one chamber, each fit for any cell and any procedure."""
    exact = {"reading": 0.0, "offset": 0.0}
    accuracy = {"voltage": exact, "current": exact, "temperature": 0.0, "input_resistance": 1e9}
    return Rack.model_validate(
        {
            "name": name,
            "speed": speed,
            "operator": operator,
            "instruments": {
                "cycler": {"driver": "simulated-cycler", "accuracy": accuracy},
                "chamber": {"driver": "simulated-chamber", "accuracy": {"temperature": 0.0}},
            },
            "channels": {str(number): _channel(f"cycler/{number}") for number in range(1, channels + 1)},
        }
    )


def _channel(holder: str) -> dict[str, object]:
    return {
        "cycler": holder,
        "thermocouple": holder,
        "chamber": "chamber",
        "stations": [ANY_STATION],
        "abuse": True,
        "inputs": {name: f"{holder}.{name}" for name in ("force", "displacement", "interlock")},
        "outputs": {name: f"{holder}.{name}" for name in ("contactor", "press")},
        "recorder": holder,
    }
