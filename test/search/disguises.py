"""The same problem written another way. No disguise may change a verdict."""

import random
import re

import yaml

import cbf_verify

NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")


def document(path):
    return yaml.load(path.read_text(), Loader=yaml.BaseLoader)


def rewritten(value, replacements):
    if isinstance(value, dict):
        return {key: rewritten(item, replacements) for key, item in value.items()}
    if isinstance(value, list):
        return [rewritten(item, replacements) for item in value]
    return NAME.sub(lambda match: replacements.get(match[0], match[0]), value)


def substituted(doc, replacements):
    keys = ("dynamics", "barriers", "domain", "requirements", "input_constraints")
    return {key: rewritten(value, replacements) if key in keys else value for key, value in doc.items()}


def movable(doc):
    """Return the states that are no angle."""
    inside = " ".join(re.findall(r"(?:sin|cos)\(([^)]*)\)", str(doc)))
    return [state for state in doc["states"] if state not in NAME.findall(inside)]


def scaled_barriers(doc, factor):
    def scaled(barrier):
        if isinstance(barrier, dict):
            return {**barrier, "expr": scaled(barrier["expr"])}
        return "".join(part if part in ("<=", ">=") else f"{factor}*({part})" for part in re.split("(<=|>=)", barrier))

    return {**doc, "barriers": {name: scaled(barrier) for name, barrier in doc["barriers"].items()}}


def other_units(doc, rng):
    """Measure each state and input in a unit of its own."""
    units = {
        name: rng.choice(["1000", "0.001", "0.3048", "1852", "1e6", "2.54e-5"]) for name in movable(doc) + doc["inputs"]
    }
    doc = substituted(doc, {name: f"({unit}*{name})" for name, unit in units.items()})
    doc["dynamics"] = {state: f"({rate})/{units.get(state, 1)}" for state, rate in doc["dynamics"].items()}
    bounds = doc.get("input_bounds", {}).items()
    doc["input_bounds"] = {name: [f"({end})/{units[name]}" for end in ends] for name, ends in bounds}
    return doc


def shifted_origin(doc, rng):
    shifts = ["1", "-7.3", "1000", "-6378137", "0.001", "123.456"]
    return substituted(doc, {name: f"({name} + {rng.choice(shifts)})" for name in movable(doc)})


def renamed(doc, rng):
    old = doc["states"]
    new = dict(zip(old, rng.sample(["E", "I", "N", "S", "gamma", "lambda", "on", "pos"], len(old))))
    doc = substituted(doc, new)
    return {**doc, "states": list(new.values()), "dynamics": {new[s]: rate for s, rate in doc["dynamics"].items()}}


def reordered(doc, _rng):
    return {**doc, "states": doc["states"][::-1], "barriers": dict(reversed(doc["barriers"].items()))}


DISGUISES = {
    "barriers times 1e-8": lambda doc, _rng: scaled_barriers(doc, "1e-8"),
    "barriers times 1e8": lambda doc, _rng: scaled_barriers(doc, "1e8"),
    "other units": other_units,
    "shifted origin": shifted_origin,
    "other units, then shifted": lambda doc, rng: shifted_origin(other_units(doc, rng), rng),
    "renamed": renamed,
    "reordered": reordered,
}


def disguised(path, disguise, seed):
    return cbf_verify.Problem(**DISGUISES[disguise](document(path), random.Random(seed)))
