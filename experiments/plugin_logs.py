"""Simulates the log beside each shipped plugin. Columns named true_STATE hold the truth.

The models are written out again here, so that the logs owe nothing to the plugins' code.

    python -m experiments.plugin_logs
"""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "plugins"


def scalar(rng, steps, start_variance, move, q, read) -> dict:
    x = [rng.normal(0, start_variance**0.5)]
    for t in range(steps - 1):
        x.append(move(x[-1], t) + rng.normal(0, q**0.5))
    return {"t": np.arange(steps), "y": read(np.array(x), rng.normal(size=steps)), "true_x": x}


def growth_move(x, t):
    return x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * t)


def tanh_move(x, t):
    return (1 + 0.5 * np.sin(np.pi * (t + 1) / 10)) * np.tanh(np.pi * x)


def growth(rng, steps=100, q=5.0, r=0.1) -> dict:
    return scalar(rng, steps, 5.0, growth_move, q, lambda x, w: x**2 / 20 + r**0.5 * w)


def tanh(rng, steps=100) -> dict:
    return scalar(rng, steps, 1.0, tanh_move, 0.2, lambda x, w: x / 2 + w)


def stochastic_volatility(rng, steps=500, phi=0.95, sigma=0.25, beta=0.7) -> dict:
    start, read = sigma**2 / (1 - phi**2), lambda x, w: beta * np.exp(x / 2) * w
    return scalar(rng, steps, start, lambda x, t: phi * x, sigma**2, read)


def flight(rng, steps, start, velocity, density, turn=0.0, turn_density=0.0) -> np.ndarray:
    """Positions (steps,) as complex numbers, one a second, integrated in hundredths."""
    count, h = 100 * steps, 0.01
    turns = turn + np.cumsum(rng.normal(0, (turn_density * h) ** 0.5, count))
    kicks = rng.normal(0, (density * h) ** 0.5, (count, 2)) @ [1, 1j]
    rotation = np.exp(1j * h * np.cumsum(turns))
    return start + h * np.cumsum(rotation * (velocity + np.cumsum(kicks / rotation)))[::100]


def coordinated_turn(rng, steps=150) -> dict:
    path = flight(rng, steps, 200 - 100j, 15 + 5j, 0.1, 0.03, 1e-4)
    x, y = rng.normal([path.real, path.imag], 5.0)
    return {"t": np.arange(steps), "x": x, "y": y, "true_x": path.real, "true_y": path.imag}


def range_bearing(rng, steps=150) -> dict:
    path = flight(rng, steps, -800 + 1200j, 10 - 2j, 0.05)
    return {
        "t": np.arange(steps),
        "range": rng.normal(np.abs(path), 5.0),
        "bearing": rng.normal(90 - np.angle(path, deg=True), 0.5) % 360,
        "true_x": path.real,
        "true_y": path.imag,
    }


def gps_imu(rng, steps=750, dt=0.02) -> dict:
    """A drive at latitude 48 that bends through north. Each fix stands on five rows."""
    t = dt * np.arange(steps)
    yaw_rate, acceleration = 8 * np.sin(t / 4), 0.8 * np.cos(t / 3)
    course, speed = 30 - dt * np.cumsum(yaw_rate), 12 + dt * np.cumsum(acceleration)
    path = dt * np.cumsum(speed * np.exp(1j * np.radians(course)))  # north + i east
    north, east = 111_190, 74_625  # metres in a degree
    truth = np.array([48 + path.real / north, 11 + path.imag / east, 3.6 * speed, course])
    fixes = rng.normal(truth[:, ::5], [[2 / north], [2 / east], [1.08], [2]]).repeat(5, axis=1)
    return {
        "millis": 1_700_000_000_000 + np.round(1000 * t).astype(int),
        "ax": rng.normal(acceleration + 0.1, 0.7).round(2),
        "yawrate": rng.normal(yaw_rate - 0.5, 1.0).round(2),
        "latitude": fixes[0],
        "longitude": fixes[1],
        "speed": fixes[2].round(2),
        "course": (fixes[3] % 360).round(1),
        "true_latitude": truth[0],
        "true_longitude": truth[1],
    }


def main() -> None:
    for model in (growth, tanh, stochastic_volatility, coordinated_turn, range_bearing, gps_imu):
        columns = model(np.random.default_rng(1))
        rounded = (np.round(v, 7 if "itude" in name else 3).tolist() for name, v in columns.items())
        lines = [",".join(map(str, row)) for row in (columns, *zip(*rounded, strict=True))]
        (FOLDER / f"{model.__name__}.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
