# SPDX-License-Identifier: GPL-3.0-or-later
"""Each study against the paper's figures and the formulas, restated here."""

import numpy as np
import pytest
from gnuradio.aps_isac.studies.engine.comparison import Comparison, Estimate, mean_of, moments
from gnuradio.aps_isac.studies.population import expected_ues
from gnuradio.aps_isac.view.studies.style import select


def test_the_layout_holds_ten_ues_against_four_and_separates_them(findings):
    rows = findings("layout").rows
    assert [len(select(rows, scheme=s)) for s in ("aps", "ps", "ci", "cb")] == [10, 4, 4, 4]
    assert [row["first_subcarrier"] for row in select(rows, scheme="cb")] == [-16, -8, 0, 8]
    assert max(row["nmse_db"] for row in rows) < -90


def test_the_ambiguity_functions_are_sums_of_tones(findings):
    rows = findings("ambiguity").rows
    for scheme, k in (("aps", range(32)), ("ci", range(0, 32, 4)), ("cb", range(8))):
        curve = np.array(
            [
                [r["delay_samples"], r["amplitude"], r["formula"]]
                for r in select(rows, scheme=scheme)
            ]
        )
        expected = abs(np.exp(2j * np.pi * np.outer(curve[:, 0], k) / 32).mean(axis=1))
        assert curve[-1, 0] == 32
        np.testing.assert_allclose(curve[:, 1:].T, [expected] * 2, atol=2e-5)


def test_capacity_is_half_a_ue_short_of_twice_the_fixed_schemes(findings):
    rows = findings("capacity", subcarriers=64, max_subcarriers=256, trials=1000).rows
    for size, expected in ((64, 7.6), (128, 15.6), (256, 31.6)):
        aps, ps, ci = select(rows, sweep="subcarriers", subcarriers=size)
        assert aps["ues"] == pytest.approx(expected, abs=2 * aps["margin"])
        assert aps["formula"] == pytest.approx(expected, abs=0.01)
        assert ps["ues"] == ci["ues"] == size / 16
    assert [row["cp"] for row in select(rows, sweep="cp", scheme="aps")] == [8, 16]


def test_the_mean_number_of_ues_counts_the_guards():
    assert expected_ues("normal", 100, 2, guard=2) == pytest.approx(33)  # every length is 1


def test_the_distributions_at_4096_subcarriers(findings):
    rows = findings("distributions", trials=8).rows
    for distribution, expected in (("gamma", 1009), ("normal", 512), ("mirrored-gamma", 342)):
        aps, ps, ci = select(rows, distribution=distribution, subcarriers=4096)
        assert aps["ues"] == pytest.approx(expected, rel=0.03)
        assert ps["ues"] == ci["ues"] == 256


def test_every_mse_curve_follows_its_formula(findings):
    rows = findings("mse", snr_db=[0.0, 30.0], trials=40).rows
    assert len(rows) == 2 * 3 * 3 * 2 * 2
    for row in rows:
        taps = 1 if row["channel"] == "flat" else 256 * row["ratio"] / 2
        tones = 256 * (row["ratio"] if row["scheme"] == "ci" and row["power_constraint"] else 1)
        assert row["formula_db"] == pytest.approx(
            10 * np.log10(taps / tones) - row["snr_db"], abs=0.3
        )
        assert row["mse_db"] == pytest.approx(row["formula_db"], abs=0.3)


def test_the_maps_show_the_papers_limits_and_the_error_of_rounding(findings):
    rows = select(findings("radar", trials=20).rows, gains="unit")
    expected = [
        (19.52, 2498, 47.3, 0),
        (19.52, 624, 47.3, 0),
        (19.52, 312, 47.3, 2),
        (78.07, 2498, 622, 0),
        (156.14, 2498, 2403, 0),
    ]
    keys = "range_resolution_m", "unambiguous_range_m", "range_mse_m2", "aliased_targets"
    # Noise can tip a target that lies half way between two bins, which moves the error a little.
    for key, figures, rtol in zip(
        keys, np.transpose(expected), (0.002, 0.002, 0.01, 0), strict=True
    ):
        np.testing.assert_allclose([row[key] for row in rows], figures, rtol=rtol)
    for row in rows:
        assert row["velocity_resolution_mps"] == pytest.approx(4.68, abs=0.01)
        assert row["max_velocity_mps"] == pytest.approx(149.9, abs=0.2)
        assert row["found"] == row["refined_found"] == 1


def test_the_spectrum_is_that_of_rectangular_symbols_until_they_are_shaped(findings):
    rows = findings("spectrum").rows
    # Each tone of a 320-sample symbol is a sinc; the first 100 kHz past 3 MHz is the worst.
    tones_hz = np.array([k for k in range(-112, 113) if k]) * 6e6 / 256
    power = [
        np.mean(np.sum(np.sinc((band[:, None] - tones_hz) * 320 / 6e6) ** 2, axis=1))
        for band in (np.linspace(3e6, 3.1e6, 500), np.linspace(1e6, 1.1e6, 500))
    ]
    aps = select(rows, scheme="aps", power_constraint=True, pilot="gold")
    assert aps[0]["adjacent_db"] == pytest.approx(10 * np.log10(power[0] / power[1]), abs=0.7)
    assert [(row["usable_cp"], row["meets_mask"]) for row in aps[2:5]] == [
        (48, False),
        (40, True),
        (32, True),
    ]
    assert not any(row["meets_mask"] for row in select(rows, rolloff=0))
    constrained, free = select(rows, scheme="ci", pilot="gold", rolloff=0)
    assert free["tone_db"] - constrained["tone_db"] == pytest.approx(6.02, abs=0.02)
    assert all((row["papr_db"] < 5) == (row["pilot"] == "zadoff-chu") for row in rows)


def test_an_interval_is_students():
    mean = mean_of(moments([1, 2, np.nan]) + moments([3, 4, 5]))
    assert mean == pytest.approx((3, 2.776 * np.sqrt(2.5 / 5)), rel=1e-3)
    assert mean_of(moments([7])) == (7, None)


def test_a_verdict_names_what_lies_outside_the_interval():
    comparison = Comparison("x", Estimate(10, 1), formula=11.4, paper=11.6, tolerance=0.5)
    assert comparison.record(with_paper=True)["differs_from"] == ["paper"]
    assert comparison.record(with_paper=False)["differs_from"] == []
