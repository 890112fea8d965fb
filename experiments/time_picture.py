"""Draws the picture in docs/time.md from two runs of the engine.

python -m experiments.time_picture > docs/images/time.svg
"""

from streamsmooth import Config, Engine, Model, Output, Sensor, Time

END, TUNNEL, SCALE, LEFT, TOP = 60, range(20, 40), 5.5, 46, 34
SIDE = END * SCALE
COLOURS = {"reading": "#8b949e", "estimate": "#1f6feb", "prediction": "#d97706"}
COLOURS["backlog"] = "#1a7f37"


def arrivals() -> dict[int, list[int]]:
    """The stamps that come in each second. After the tunnel its store follows, newest first."""
    sent = {second: [second] for second in range(END) if second not in TUNNEL}
    for place, stamp in enumerate(reversed(TUNNEL)):
        sent[TUNNEL.stop + 1 + place // 5].append(stamp)
    return sent


def points(has_keys: bool) -> list[tuple[str, float, float]]:
    """Each reading and estimate: its kind, when it came, and the instant that it describes."""
    output = Output("out", "fixed_lag", delay="3s", grid="1s", punctual=has_keys)
    model = Model("constant_velocity", axes=["x"], process_noise=0.5)
    sensor, time = Sensor("gps", measures={"x": "x"}, sd=1.0), Time(backlog="1d")
    engine = Engine(Config(model, [sensor], [output], time=time if has_keys else Time()))
    found: list[tuple[str, float, float]] = []
    for now in range(END):
        stamps = arrivals().get(now, [])
        found += [("reading", now, t) for t in stamps]
        due = [e for t in stamps for e in engine.push({"t": t, "x": t}, now=now)]
        for estimate in due + engine.advance(now):
            kind = "prediction" if estimate["as_of"] < estimate["t"] else "estimate"
            found.append(("backlog" if "backlog" in estimate else kind, now, estimate["t"]))
    return found


def text(x: float, y: float, words: object, more: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:g}" y="{y:g}" {more}>{words}</text>'


def dot(kind: str, x: float, y: float) -> str:
    return f'<circle cx="{x:g}" cy="{y:g}" r="2.3" fill="{COLOURS[kind]}"/>'


def panel(left: float, title: str, has_keys: bool) -> list[str]:
    bottom, start, width = TOP + SIDE, left + TUNNEL.start * SCALE, len(TUNNEL) * SCALE
    parts = [
        f'<rect x="{start:g}" y="{TOP}" width="{width:g}" height="{SIDE:g}" fill="#f0f2f5"/>',
        f'<path d="M{left:g} {TOP}V{bottom:g}h{SIDE:g}" fill="none" stroke="#8b949e"/>',
        text(start + width / 2, TOP + 16, "a tunnel"),
        text(left + SIDE / 2, TOP - 14, title, 'text-anchor="middle" font-weight="bold"'),
        text(left + SIDE / 2, bottom + 34, "when it comes, in seconds"),
    ]
    for tick in range(0, END + 1, 20):
        parts += [text(left + tick * SCALE, bottom + 16, tick)]
        parts += [text(left - 6, bottom - tick * SCALE + 4, tick, 'text-anchor="end"')]
    return parts + [dot(k, left + x * SCALE, bottom - y * SCALE) for k, x, y in points(has_keys)]


def main() -> None:
    width, height = 2 * (LEFT + SIDE) + 20, TOP + SIDE + 72
    parts = [f'<rect width="{width:g}" height="{height:g}" fill="white"/>']
    parts += panel(LEFT, "by default", False)
    parts += panel(2 * LEFT + SIDE, "with punctual and backlog", True)
    turned = 'text-anchor="middle" transform="rotate(-90)"'
    parts.append(text(-TOP - SIDE / 2, 14, "the instant that it describes", turned))
    for place, kind in enumerate(COLOURS):
        x = width / 2 - 190 + 105 * place
        parts += [dot(kind, x, height - 16), text(x + 8, height - 12, kind, "")]
    size, font = f'viewBox="0 0 {width:g} {height:g}"', 'font-family="sans-serif" font-size="13"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>', *parts, "</svg>", sep="\n")


if __name__ == "__main__":
    main()
