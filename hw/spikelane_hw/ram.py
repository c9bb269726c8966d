"""RAM, written out so that synthesis tools know it, and so that a large one is quick to build."""

from __future__ import annotations

from myhdl import always, block

from spikelane_hw.stream import Logic, Wire

_VERILOG = """
(* ram_style = "{style}", no_rw_check *) reg [{width}-1:0] ${{read_data}}_cells [0:{depth}-1];
{initial}always @(posedge $clock) begin
{writes}    if ($read) $read_data <= ${{read_data}}_cells[$read_address];
end"""
_VERILOG_WRITE = (
    "    if ({enable}) ${{read_data}}_cells[$write_address]{part} <= ${{write_data}}{part};\n"
)
# In parts, because the time that Yosys takes over an initial block grows as its square.
_VERILOG_ZEROS = """genvar ${{read_data}}_low;
generate for (${{read_data}}_low = 0; ${{read_data}}_low < {depth}; \
${{read_data}}_low = ${{read_data}}_low + {part}) begin: ${{read_data}}_zeros
    integer index;
    initial for (index = 0; index < {part}; index = index + 1)
        ${{read_data}}_cells[${{read_data}}_low + index] = 0;
end endgenerate
"""
_VHDL = """
${{read_data}}_ram: block
    type t_cells is array (0 to {depth}-1) of unsigned({width}-1 downto 0);
    signal cells: t_cells := (others => (others => '0'));
    attribute ram_style: string;
    attribute ram_style of cells: signal is "{style}";
begin
    process ($clock) begin
        if rising_edge($clock) then
{writes}            if $read = '1' then $read_data <= cells(to_integer($read_address)); end if;
        end if;
    end process;
end block;"""
_VHDL_WRITE = """            if {enable} = '1' then
                cells(to_integer($write_address)){part} <= ${{write_data}}{part};
            end if;
"""


@block
def ram(
    clock: Wire,
    write: Wire,
    write_address: Wire,
    write_data: Wire,
    read: Wire,
    read_address: Wire,
    read_data: Wire,
    style: str = "block",
    zeroed: bool = False,
) -> Logic:
    """One write and one read a clock, of unsigned words. `read_data` follows `read` by a clock.

    `write` is a flag, or has a bit for each equal part of the word. `style` is `distributed`,
    `block` or `ultra`. A word that is read as it is written is undefined, as is one never written,
    unless the RAM starts `zeroed`.
    """
    width, depth = len(write_data), 1 << len(write_address)
    size = width // len(write)
    verilog, vhdl = "", ""
    if len(write) == 1:
        verilog = _VERILOG_WRITE.format(enable="$write", part="")
        vhdl = _VHDL_WRITE.format(enable="$write", part="")
    else:
        for part in range(len(write)):
            high, low = size * part + size - 1, size * part
            verilog += _VERILOG_WRITE.format(enable=f"${{write}}[{part}]", part=f"[{high}:{low}]")
            vhdl += _VHDL_WRITE.format(enable=f"${{write}}({part})", part=f"({high} downto {low})")
    shape = {"style": style, "width": width, "depth": depth}
    initial = _VERILOG_ZEROS.format(part=min(depth, 256), **shape) if zeroed else ""
    ram.verilog_code = _VERILOG.format(writes=verilog, initial=initial, **shape)
    ram.vhdl_code = _VHDL.format(writes=vhdl, **shape)
    for signal in (clock, write, write_address, write_data, read, read_address):
        signal._markRead()
    read_data.driven = "reg"

    cells: dict[int, int] = {}
    ones = (1 << width) - 1
    undefined = ones // 3

    @always(clock.posedge)
    def behave() -> None:
        if read:
            collides = write and write_address == read_address
            stored = cells.get(int(read_address), 0 if zeroed else undefined)
            read_data.next = undefined if collides else stored
        if write:
            parts = (part for part in range(len(write)) if int(write) >> part & 1)
            mask = sum((1 << size) - 1 << size * part for part in parts)
            kept = cells.get(int(write_address), undefined) & ~mask
            cells[int(write_address)] = kept | int(write_data) & mask

    return behave
