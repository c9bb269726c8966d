import re

import numpy as np
import pytest
from scipy import sparse

from spikelane import SpikelaneError
from spikelane.standalone import generate_weight_rom
from tests.support.hdl_tools import clocked

WIDTHS = [1, 5, 16, 33, 64]


def matrix(width):
    least, most = -(2 ** (width - 1)), 2 ** (width - 1) - 1
    weights = np.random.default_rng(width).integers(least, most, (7, 3), endpoint=True)
    weights[0], weights[6, 2] = (least, most, 0), -1
    return weights


def read_mem(text):
    return text.split()


def read_coe(text):
    radix, vector, rest = (part.partition("=") for part in "".join(text.split()).split(";"))
    assert (radix[0], radix[2]) == ("memory_initialization_radix", "16")
    assert (vector[0], rest[0]) == ("memory_initialization_vector", "")
    return vector[2].split(",")


def read_mif(text):
    head, content = re.fullmatch(r"(.*)CONTENT\s+BEGIN(.*)END;\s*", text, re.S).groups()
    settings = dict(re.findall(r"(\w+)\s*=\s*(\w+);", head))
    assert settings["ADDRESS_RADIX"] == settings["DATA_RADIX"] == "HEX"
    words = {int(at, 16): word for at, word in re.findall(r"(\w+)\s*:\s*(\w+);", content)}
    assert len(words) == int(settings["DEPTH"])
    assert len(words[0]) == -(-int(settings["WIDTH"]) // 4)
    return [words[at] for at in range(len(words))]


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("kind", "read"), [("mem", read_mem), ("coe", read_coe), ("mif", read_mif)]
)
def test_each_format_reads_back(kind, read, width):
    weights = matrix(width)
    words = read(generate_weight_rom(weights, "rom", width, kind))
    assert [len(word) for word in words] == [-(-width // 4)] * weights.size
    for (source, target), weight in np.ndenumerate(weights):
        assert int(words[source * 3 + target], 16) == int(weight) % 2**width


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_the_simulated_rom_gives_each_weight_a_clock_later(language, width):
    weights, order = matrix(width), np.random.default_rng(0).permutation(21)
    text = generate_weight_rom(weights, "rom", width, language)
    assert clocked(text, "rom", language, {"addr": order})["data"] == list(weights.ravel()[order])


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_a_rom_of_one_word(language):
    text = generate_weight_rom([[-7]], "rom", output_format=language)
    assert clocked(text, "rom", language, {"addr": [0]})["data"] == [-7]


def test_the_default_is_verilog_of_16_bits():
    text = generate_weight_rom([[1, -2]], "mine")
    assert "module mine" in text
    assert "16'hFFFE" in text


def test_lists_whole_floats_and_sparse_matrices_are_alike():
    weights = [[1, 0], [0, -500]]
    for form in (weights, np.array(weights, np.float32), sparse.csr_array(weights)):
        assert generate_weight_rom(form, output_format="mem") == "0001\n0000\n0000\nFE0C\n"


@pytest.mark.parametrize("weight", [128, -129, 0.5, float("nan"), float("inf"), 10**30, "1", None])
def test_a_weight_that_does_not_fit_is_refused_by_place_and_value(weight):
    with pytest.raises(SpikelaneError, match=r"source 1 to target 0 .* -128 to 127") as refusal:
        generate_weight_rom([[127, -128], [weight, 0]], "rom", 8)
    assert str(weight) in str(refusal.value)


@pytest.mark.parametrize(
    "weights",
    [[], [[]], [1, 2], [[1], [1, 2]], [[[1]]], [np.ones((1, 1)), np.ones((1, 2))], 3, None],
)
def test_what_is_no_matrix_is_refused(weights):
    with pytest.raises(SpikelaneError, match="a row for each source"):
        generate_weight_rom(weights)


def test_an_unknown_format_is_refused():
    with pytest.raises(SpikelaneError, match="'hex'; choose from verilog, vhdl, coe, mif, mem"):
        generate_weight_rom([[1]], output_format="hex")
