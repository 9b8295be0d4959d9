"""`python -m benchmarks [NAME ...]` prints a Markdown table, and fails if a target is missed."""

import importlib
import pkgutil
import sys

import benchmarks
from benchmarks.harness import Figure, UnavailableError


def table_row(name: str, figure: Figure) -> str:
    """Returns the figure and its target as a row of a Markdown table."""
    bounds = (("≥", figure.at_least), ("≤", figure.at_most))
    target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.3g}"
    verdict = "" if figure.met else " (missed)"
    return f"| {name} | {figure.what} | {value}{verdict} | {target} | {figure.detail} |"


def main(names: list[str]) -> int:
    """Runs the benchmarks named, or all of them, and returns 1 if a target is missed."""
    found = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "__main__"]
    if unknown := set(names) - set(found):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}; choose from {', '.join(found)}")
    print("| Benchmark | Figure | Measured | Target | Detail |\n|---|---|---|---|---|")
    missed = False
    for name in names or found:
        try:
            run = getattr(importlib.import_module(f"benchmarks.{name}"), "run", list)
            for figure in run():
                print(table_row(name, figure), flush=True)
                missed |= not figure.met
        except UnavailableError as reason:
            print(f"| {name} | not run | | | {reason} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
