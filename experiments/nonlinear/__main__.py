"""Briers, Doucet and Maskell's Table I, and Surya's examples 5.1 and 5.2.

python -m experiments.nonlinear [--runs 100]
"""

import argparse

from experiments.nonlinear import briers, surya


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100, help="simulations, or repeated filters")
    runs = max(parser.parse_args(arguments).runs, 2)
    for experiment in (briers.table_one, surya.linear_example, surya.tanh_example):
        title, header, *rows = experiment(runs)
        print(f"\n{title}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
