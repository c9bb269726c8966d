"""Regions that sleep under Verilator change nothing but its speed."""

import re

import numpy as np
import pytest

from spikelane_overlay.sim.hdl import hdl_sources
from spikelane_overlay.sim.sleep import REGIONS, Module, with_sleep
from spikelane_regmap.presets import PRESETS
from tests.support.cores import simulated
from tests.support.programs import random_program
from tests.support.trials import SPLIT, trial

SMALL = """module small (aclk, go);
input aclk;
input go;
reg [3:0] count = 0;
reg [3:0] echo = 0;
reg [3:0] word = 0;
reg busy = 0;
wire [3:0] same;
wire odd;
reg mixed = 0;

assign same = count;
assign odd = same[0];

always @(go, odd) begin: mix
    reg busy;
    busy = go;
    mixed = (busy && odd);
end

always @(posedge aclk) begin: janitor0_count
    if (go) begin
        count <= (count + 1);
    end
end

always @(posedge aclk) begin
    if (odd) word_cells[count] <= echo;
    if (mixed) word <= word_cells[count];
end

always @(posedge aclk) begin: memory_bus0_writing0_echo
    echo[same[1:0]] <= odd;
end

always @(posedge aclk) begin: elsewhere
    busy <= odd;
end

endmodule"""


def test_what_reads_what():
    module = Module(SMALL)
    echo, ram, count = module.processes
    assert [process.region for process in (count, ram, echo)] == [0, 1, 1]
    assert module.read_by(count) == ["go", "count"] and module.read_by(echo) == ["count", "odd"]
    assert [port[1] for port in ram.ports()] == ["odd", "mixed"] and not count.ports()
    drivers = {name: module.drivers(name) for name in ("odd", "word", "mixed", "busy", "go")}
    assert drivers == {"odd": 1, "word": 2, "mixed": None, "busy": None, "go": None}


def test_most_of_the_core_can_sleep():
    """A block that is renamed falls out of its region, and no result would show it."""
    text = hdl_sources(PRESETS["hbm"], "verilog")[-1].read_text()
    for starts in REGIONS.values():
        for start in re.findall(r"(?:[^|(]|\((?:[^()]|\([^()]*\))*\))+", "|".join(starts)):
            assert re.search(f"begin: {start}", text), start
    clocked = "always @(posedge aclk)"
    assert with_sleep(text).count(clocked) < text.count(clocked) / 2


def history(preset, batch, sources):
    rng = np.random.default_rng(batch)
    options = {"stalls": batch % 3 / 5, "stall_seed": batch, "capacity": 20 + 100 * batch}
    with simulated(preset, sources=sources, **options) as driver:
        tallies = [
            trial(driver, rng, random_program(rng, 30, 10, mode))
            for mode in ("lockstep", "cascade", "lockstep") * 3
        ]
        return tallies, bytes(driver.device.controls)


@pytest.mark.slow
def test_the_core_as_converted_takes_the_same_cycles():
    for batch in range(9):
        assert history(SPLIT, batch, None) == history(SPLIT, batch, hdl_sources(SPLIT, "verilog"))
