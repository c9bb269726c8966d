"""The software model beside Brian2 and snnTorch, taking turns on the same networks and input."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import nir

import spikelane
from benchmarks import peer_process
from benchmarks.bench import LEAST_OVERLAP, Bench, Workload, agreement, case, each, title
from benchmarks.page import duration, goal, table
from benchmarks.sparse import LEAK_SHIFT, THRESHOLD

GOAL = 3
ROUNDS: dict[str | int, int] = {16_384: 5, 131_072: 3, "digits": 40}
"""The turns that each side gets. Short runs need many to outlast a busy moment of the machine."""
CHART = "performance.png"


class Race(NamedTuple):
    workload: str
    peer: str
    peer_seconds: float
    model_seconds: float
    events: int
    agreement: str

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.model_seconds


def measure(bench: Bench) -> str:
    """the model against Brian2 and snnTorch"""
    races, note = each(_race, [(bench, name) for name in ROUNDS])
    _draw(races, bench.docs / CHART)
    headings = ["Workload", "Events", "Model", "Peer", "Peer's time", "Ratio", "Goal", "Spikes"]
    rows = [
        [
            race.workload,
            f"{race.events:,}",
            duration(race.model_seconds),
            race.peer,
            duration(race.peer_seconds),
            f"**{race.ratio:.1f}**",
            goal(str(GOAL), race.ratio >= GOAL),
            race.agreement,
        ]
        for race in races
    ]
    return f"{table(headings, rows)}{note}\n\n![The model's speed and each peer's]({CHART})"


def _race(bench: Bench, name: str | int) -> Race:
    """Against each way to set the peer up. The peer's best stands."""
    workload = bench.workload(name)
    events = {column: workload.events[column].to_numpy() for column in ("sample", "step", "axon")}
    if isinstance(name, str):
        module, setups = "peer_snntorch", {"batched": _layers(name)}
    else:
        network = bench.sparse(name)
        module, given = "peer_brian2", {"threshold": THRESHOLD, "leak_shift": LEAK_SHIFT}
        arrays = {"neurons": name, "targets": network.targets, "weights": network.weights, **given}
        cores = os.cpu_count()
        setups = {
            "one thread": {**arrays, "threads": 0},
            f"{cores} OpenMP threads": {**arrays, "threads": cores},
        }
    races: list[Race] = []
    for setup, network_arrays in setups.items():
        folder = bench.folder / f"{name}-{len(races)}"
        given = {**events, **network_arrays, "steps": workload.steps}
        with peer_process.start(module, folder, **given) as peer:
            race = _take_turns(name, workload, peer)
        races.append(race._replace(peer=f"{race.peer}, {setup}"))
        times = f"{duration(race.peer_seconds)}, the model {duration(race.model_seconds)}"
        print(f"{race.workload}: {races[-1].peer} took {times}", flush=True)
    return min(races, key=lambda race: race.peer_seconds)


def _take_turns(name: str | int, workload: Workload, peer: peer_process.Peer) -> Race:
    ours, theirs = [], []
    with spikelane.open(workload.image, "model") as core:
        for _ in range(ROUNDS[name]):
            theirs.append(peer.run())
            result = core.run(workload.events, workload.steps)
            ours.append(result.stats.run_seconds)
    least = LEAST_OVERLAP if isinstance(name, str) else 1
    who = f"On {title(name)}, the model and {peer.name}"
    agrees = agreement(result.spikes, peer.spikes(), least, who)
    events = result.stats.synaptic_events
    return Race(title(name), peer.name, min(theirs), min(ours), events, agrees)


def _layers(name: str) -> dict[str, Any]:
    """A chain of Affine and LIF nodes as snnTorch had it, read without Spikelane's importer."""
    folder, facts = case(name)
    graph = nir.read(folder / "model.nir")
    after, arrays, layers = dict(graph.edges), {"samples": facts["samples"]}, 0
    node = after[next(iter(graph.inputs))]
    while node not in graph.outputs:
        affine, lif = graph.nodes[node], graph.nodes[after[node]]
        gain = lif.r * facts["dt"] / lif.tau
        arrays[f"weight{layers}"] = gain[:, None] * affine.weight
        arrays[f"bias{layers}"] = gain * affine.bias
        arrays[f"beta{layers}"] = 1 - facts["dt"] / lif.tau
        arrays[f"threshold{layers}"] = lif.v_threshold
        node, layers = after[after[node]], layers + 1
    return {**arrays, "layers": layers}


def _draw(races: list[Race], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 0.5 + 1.1 * len(races)), layout="constrained")
    axes = figure.subplots(len(races), squeeze=False)[:, 0]
    for axis, race in zip(axes, races, strict=True):
        times = [race.peer_seconds, race.model_seconds]
        bars = axis.barh([race.peer.partition(",")[0], "Spikelane"], times, color=["0.65", "C0"])
        axis.bar_label(bars, list(map(duration, times)), padding=4)
        axis.set_title(race.workload.strip("`"), loc="left", fontsize="medium", weight="bold")
        axis.set(xlim=(0, 1.15 * max(times)), xticks=[])
        axis.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("Time for one run on the processor; shorter is better")
    figure.savefig(path, dpi=110)
