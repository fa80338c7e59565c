import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.growatt.fields import energy, power, reads_for, temperature, text, word
from firmware_bridge.growatt.maps import MAPS


def test_power_is_signed_with_the_high_word_first():
    assert power(1).decode({1: 1, 2: 4464}) == 7000.0
    assert power(1).decode({1: 0xFFFF, 2: 0xFFE7}) == -2.5
    assert temperature(1).decode({1: 0xFF9C}) == -10.0


@pytest.mark.parametrize("marker", [0xFFFF, 0xFFFA])
def test_an_unsigned_field_marked_not_available_is_unknown(marker):
    assert word(1).decode({1: marker}) is None
    assert energy(1).decode({1: marker, 2: marker}) is None


def test_a_sum_with_a_part_missing_is_unknown():
    assert power(3, 5).decode({3: 0, 4: 120, 5: 0, 6: 30}) == 15.0
    assert power(3, 5).decode({3: 0, 4: 120, 5: 0}) is None


def test_text_loses_its_padding_and_numbers_are_not_text():
    assert text({0: 0x2041, 1: 0x4200}, 0, 2) == "AB"
    assert text({0: 1845, 1: 2645}, 0, 1) == ""


@given(st.integers(-(2**31), 2**31 - 1))
def test_any_power_survives_the_round_trip(tenths):
    assert power(7).decode(power(7).encode(tenths / 10)) == tenths / 10


@given(st.sampled_from(list(MAPS.values())), st.integers(4, 125))
def test_short_reads_fetch_every_field_and_split_no_pair(family, most):
    reads = reads_for(family.fields.values(), family.block, most)
    assert all(read.size <= most and family.block.covers(read) for read in reads)
    for field in family.fields.values():
        for address in field.addresses:
            if family.block.start <= address < family.block.end:
                assert any(read.start <= address and address + field.words <= read.end for read in reads)
