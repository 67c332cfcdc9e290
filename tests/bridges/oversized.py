"""For each limit, the files of a bridge just past it, and what the refusal says."""

from json import dumps

BEAM = 'type = "beam"\nbending_stiffness = "7e10 N*m^2"\nmass = "25 t/m"'
STEEL = 'modulus = "210 GPa"\nunit_weight = "77 kN/m^3"'
SECTION = 'area = "1 m^2", inertia = "1 m^4"'


def alone(text):
    return {"b.toml": text}


def beam(spans=1, more=""):
    return alone(f"[structure]\n{BEAM}\nspans = {dumps(['30 m'] * spans)}\n{more}")


def arch(spans, hangers):
    sections = "".join(f"{key} = {{ {SECTION} }}\n" for key in ("arch", "tie", "hanger"))
    return alone(
        f'[structure]\ntype = "tied-arch"\nspans = {dumps(["40 m"] * spans)}\nrise = "8 m"\n'
        f"hangers = {hangers}\n{STEEL}\n{sections}"
    )


def frame(count, supports=0):
    nodes = ",".join(f'{{id="n{at}",x="{at} m"}}' for at in range(count + 1))
    members = (f'{{id="m{at}",nodes=["n{at}","n{at + 1}"],section="a"}}' for at in range(count))
    return alone(
        f'[structure]\ntype = "frame"\n{STEEL}\nsections = [{{ id = "a", {SECTION} }}]\n'
        f"nodes = [{nodes}]\nmembers = [{','.join(members)}]\n"
        f"deck = {dumps([f'm{at}' for at in range(count)])}\n"
        + "".join(f'[[supports]]\nid = "n{at}"\n' for at in range(supports))
    )


def train(axles):
    loads, spacings = dumps(["200 kN"] * axles), dumps(["3 m"] * (axles - 1))
    vehicle = f'name = "a", axle_loads = {loads}, axle_spacings = {spacings}'
    return f'[loads]\ndesign = ["a"]\nvehicles = [{{ {vehicle} }}]'


def tabled(rows, columns):
    table = "x [m]" + ",4 Hz" * columns + f"\n{'0,' * columns}0" * rows
    return beam(more='modes = "t.csv"') | {"t.csv": table}


SENSOR = '[[sensors]]\nid = "a"\nkind = "tilt"\nunit = "rad"\n'
OVERSIZED = {
    "bytes": (lambda: alone("#" * 2_000_001), "over the limit of 2 MB"),
    "parts": (lambda: alone("a = [" + "1," * 100_000 + "]"), "over 100000 keys, values"),
    "brackets": (lambda: alone("a = " + "[" * 33 + "]" * 33), "line 1: .* nested over 32"),
    "dotted key": (lambda: alone("a." * 100_000 + "a = 1"), "line 1: .* nested over 32"),
    "text": (lambda: alone(f'source = "{"a" * 10_001}"'), "over 10000 characters"),
    "digits": (lambda: alone("format = " + "9" * 5000), "number that is too long"),
    "sensors": (lambda: alone(SENSOR * 1025), "sensors: give at most 1024"),
    "spans": (lambda: beam(41), "spans: give at most 40"),
    "spans of a frame": (lambda: frame(41, 42), "they make 41 spans"),
    "hangers": (lambda: arch(11, 40), "it has 440 hangers"),
    "nodes": (lambda: frame(1000), "nodes: give at most 1000"),
    "members by deck": (lambda: frame(245), "over the limit of 60000"),
    "axles": (lambda: beam(more=train(401)), "axle_loads: give at most 400"),
    "axles by spans": (lambda: beam(11, train(400)), "400 axles times 11 spans"),
    "table bytes": (lambda: tabled(3, 1) | {"t.csv": "0" * 10_000_001}, "limit of 10 MB"),
    "table lines": (lambda: tabled(30_001, 1), "30000 lines at most"),
    "table columns": (lambda: tabled(3, 2000), "2000 columns at most"),
    "table cells": (lambda: tabled(1001, 999), "1000000 cells at most"),
}
