"""Processor time to read and compile a model for a sweep, with an empty cache, up to the limits on its size."""

import os
import tempfile
import time

import epicore as ec


def ring(states, other, own):
    lines = (f"x{k}[n+1] = x{k}[n]/2 + a*x{(k + 1) % states}[{other}]/(1 + x{k}[{own}])" for k in range(states))
    return "\n".join(lines)


def series(terms, term):
    return "x[n+1] = " + " + ".join(term.format(k) for k in range(1, terms + 1))


FAMILIES = {
    "steps of delay": (lambda delay: f"x[n+1] = a*sum(x[n-j]/(1 + x[n-j]), j, 0, {delay})", (10, 100, 10_000)),
    "terms": (lambda terms: series(terms, "a/({} + x[n])"), (40, 400)),
    "switches": (lambda terms: series(terms, "where(x[n] > {}, a, x[n])"), (20, 200)),
    "states": (lambda states: ring(states, "n", "n"), (20, 200)),
    "implicit states, together": (lambda states: ring(states, "n+1", "n+1"), (20, 200)),
    "implicit states, one by one": (lambda states: ring(states, "n", "n+1"), (20, 200)),
}


def seconds(text):
    start = time.process_time()
    model = ec.Model(text)
    ec.sweep(model, {}, dict.fromkeys(model.states, 1), 1, {"a": [0.5]}, progress=False)
    return time.process_time() - start


def main():
    seconds(ring(2, "n+1", "n+1"))  # the imports, and the solver that all implicit models share
    for what, (text, (least, *larger)) in FAMILIES.items():
        base = seconds(text(least))
        ratios = [f"{size // least:,} times as many, {seconds(text(size)) / base:.1f} times that" for size in larger]
        print(f"{least} {what}: {base:.2f} s;", "; ".join(ratios), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["EPICORE_CACHE_DIR"]:
        main()
