"""The controller that drives first, and to which the supervisor falls back."""

from evofuzz import ConfigError, ControllerSpec, Gains, PlantInfo


def primer_for(named: ControllerSpec | None, plant: PlantInfo, has_log: bool) -> ControllerSpec:
    if named:
        return named
    if plant.safe_gains is None and has_log:
        return ControllerSpec.parse({"type": "pid"})  # it never drives: the log gives the rules
    if plant.safe_gains is None:
        raise ConfigError(
            "primer: none is given, and the plant states no safe_gains. Add a slow PID that is "
            'safe on this plant, as in primer = {type = "pid", kp = 0.5, ki = 0.05}.'
        )
    return ControllerSpec.parse({"type": "pid", **plant.safe_gains.model_dump()})


def sign_of(primer: ControllerSpec) -> float:
    """-1 for a PID with negative gains: being safe, it shows that the plant acts the other way."""
    config = primer.config
    return -1.0 if isinstance(config, Gains) and config.kp + config.ki < 0 else 1.0


def equivalent_gains(
    primer: ControllerSpec, plant: PlantInfo, setpoint: float
) -> tuple[float, float, float]:
    """A PID's own gains. Any other controller's are read from a copy's answer to a small error."""
    if isinstance(primer.config, Gains):
        return abs(primer.config.kp), abs(primer.config.ki), abs(primer.config.kd)
    copy = primer.build(plant.model_copy(update={"limits": (-1e30, 1e30)}))
    error = 1e-4 * (abs(setpoint) or 1.0)
    measurement = setpoint + error if plant.reverse else setpoint - error
    rest = copy.step(setpoint, setpoint)
    first, second, third = ((copy.step(setpoint, measurement) - rest) / error for _ in range(3))
    growth = third - second
    kp = second - 2 * growth
    return max(kp, 0.0), max(growth / plant.dt, 0.0), max((first - kp - growth) * plant.dt, 0.0)
