// SPDX-License-Identifier: GPL-3.0-or-later
#include "equaliser.h"

#include "math/matrix_products.h"
#include "math/simd.h"
#include "math/vector_arithmetic.h"
#include "packet_codec.h"

#include <gnuradio/math.h>

namespace gr::aps_isac::phy {

namespace {

constexpr float deviations = 4;
constexpr double least_noise = 1e-5; //!< of the signal
constexpr double worth_tracking = 0.05;
constexpr float tiny = 1e-37F;

//! What \p count cells have heard beyond what they were \p due, on each, unless chance gives that.
float excess(float heard, float due, int count)
{
    const auto cells = static_cast<float>(count);
    return heard > due * (1 + deviations / std::sqrt(cells)) ? (heard - due) / cells : 0;
}

} // namespace

void gather_heard(rows_at<gr_complex> out,
                  const waveform& w,
                  const matrix<gr_complex>& heard,
                  const std::vector<int>& k)
{
    for (std::size_t first = 0, end = 1; first < k.size(); first = end++) {
        const int bin = w.bin(k[first]);
        while (end < k.size() && w.bin(k[end]) == w.bin(k[end - 1]) + 1) {
            ++end;
        }
        for (int row = 0; row < heard.rows(); ++row) {
            std::copy_n(heard[row] + bin, end - first, out[row] + first);
        }
    }
}

void gather_channel(rows_at<gr_complex> out,
                    const waveform& w,
                    const channel_course& course,
                    const std::vector<int>& k)
{
    const auto tones = static_cast<int>(k.size());
    const int rows = w.data_count();
    matrix<gr_complex> shapes(course.terms, tones);
    const bool skips_dc = w.active_count() < w.subcarriers;
    for (int tone = 0; tone < tones; ++tone) {
        const int place = k[tone] + w.active_count() / 2 - (skips_dc && k[tone] > 0 ? 1 : 0);
        for (int term = 0; term < course.terms; ++term) {
            shapes[term][tone] = course.shapes[term][place];
        }
    }
    for (int row = 0; row < rows; row += w.pilot_every - 1) {
        product({ out[row], out.pitch },
                course.amounts.from(w.data_symbol(row)),
                shapes,
                { std::min(w.pilot_every - 1, rows - row), course.terms, tones });
    }
}

equaliser::equaliser(const waveform& w) : d_waveform(w), d_rows(w.data_count()) {}

void equaliser::take(const matrix<gr_complex>& heard,
                     const std::vector<int>& k,
                     const channel_course& course,
                     int bits)
{
    d_tones = static_cast<int>(k.size());
    d_symbols.resize(k.size() * d_rows);
    d_channel.resize(d_symbols.size());
    gather_heard({ d_symbols.data(), d_tones }, d_waveform, heard, k);
    gather_channel({ d_channel.data(), d_tones }, d_waveform, course, k);
    equalise(course.noise, course, bits);
}

void equaliser::take(const combined_cells& cells, const channel_course& course, int bits)
{
    d_tones = static_cast<int>(cells.heard.size()) / d_rows;
    d_symbols = cells.heard;
    d_channel = cells.channel;
    equalise(1, course, bits);
}

//! From Y in d_symbols, and H in d_channel.
void equaliser::equalise(double noise, const channel_course& course, int bits)
{
    const waveform& w = d_waveform;
    const int cells = d_rows * d_tones;
    d_snr.resize(cells);
    d_powers.resize(cells);
    const double offset = course.turn * w.subcarriers / w.pilot_every / w.symbol_samples();
    const double power = double{ energy(d_channel.data(), cells) } / cells;
    weigh_cells(noise + power * (least_noise + std::pow(GR_M_PI * offset, 2) / 3));
    if (course.wander * w.pilot_every * std::exp2(d_capacity) > worth_tracking) {
        track_phase(course.wander, bits);
    }
}

//! A symbol or a subcarrier that brings more power than it should has that much more noise.
void equaliser::weigh_cells(double noise)
{
    const int cells = d_rows * d_tones;
    const auto floor = std::max(static_cast<float>(noise), tiny);
    const rows_at<float> gains{ d_snr.data(), d_tones };
    const rows_at<float> heard{ d_powers.data(), d_tones };
    powers(d_snr.data(), d_channel.data(), cells);
    powers(d_powers.data(), d_symbols.data(), cells);
    std::vector<float> in_row(d_rows);
    aligned<float> on_tone(d_tones);
    aligned<float> due(d_tones);
    for (int row = 0; row < d_rows; ++row) {
        const auto sum = [&](const auto& values) {
            return energy(&values[static_cast<std::size_t>(row) * d_tones], d_tones);
        };
        in_row[row] =
            excess(sum(d_symbols), sum(d_channel) + floor * static_cast<float>(d_tones), d_tones);
        for (int tone = 0; tone < d_tones; ++tone) {
            on_tone[tone] += heard[row][tone];
            due[tone] += gains[row][tone] + floor + in_row[row];
        }
    }
    d_capacity = 0;
    for (int tone = 0; tone < d_tones; ++tone) {
        on_tone[tone] = floor + excess(on_tone[tone], due[tone], d_rows);
        d_capacity +=
            std::log2(1 + gains[d_rows / 2][tone] / on_tone[tone]) / static_cast<float>(d_tones);
    }
    multiply_conjugate(d_symbols.data(), d_symbols.data(), d_channel.data(), cells);
    simd::widest([=, rows = d_rows, tones = d_tones, more = in_row.data(), usual = on_tone.data()](
                     auto bytes) {
        for (int row = 0; row < rows; ++row) {
            simd::sweep<float>(bytes, tones, [=](auto v, simd::index i) {
                const auto gain = simd::load(v, gains[row] + i);
                simd::store(heard[row] + i, 1 / (gain + tiny));
                simd::store(gains[row] + i, gain / (simd::load(v, usual + i) + more[row]));
            });
        }
    });
    weigh(d_symbols.data(), d_symbols.data(), d_powers.data(), 1, cells);
}

//! A Kalman filter on the nearest points, which starts anew at each pilot.
void equaliser::track_phase(double wander, int bits)
{
    const float unit = qam_unit(bits);
    const auto most = static_cast<float>(1U << static_cast<unsigned>(bits / 2 - 1));
    const auto nearest = [=](float level) {
        const float bounded = std::min(most - 0.5F, std::abs(level) * (0.5F / unit)); // NaN too
        return std::copysign(unit * static_cast<float>(2 * static_cast<int>(bounded) + 1), level);
    };
    const int every = d_waveform.pilot_every;
    double phase = 0;
    double variance = 0;
    for (int row = 0; row < d_rows; ++row) {
        const int since = d_waveform.data_symbol(row) % every;
        const bool has_next = d_waveform.data_symbol(row) - since + every < d_waveform.symbols;
        const double left = has_next ? 1 - 1.0 / (every - since + 1) : 1;
        const double expected = since == 1 ? 0 : phase * left;
        const double doubt = (since == 1 ? 0 : variance * left * left) + wander * left;
        gr_complex* symbols = &d_symbols[static_cast<std::size_t>(row) * d_tones];
        const float* snr = &d_snr[static_cast<std::size_t>(row) * d_tones];
        phase = expected;
        for (int pass = 0; pass < 2; ++pass) {
            const gr_complex undo(std::polar(1.0, -phase));
            gr_complex sum = 0;
            for (int tone = 0; tone < d_tones; ++tone) {
                const gr_complex each = symbols[tone] * undo;
                sum += snr[tone] * each * gr_complex(nearest(each.real()), -nearest(each.imag()));
            }
            sum = std::isfinite(std::norm(sum)) ? sum : 0;
            variance = doubt / (1 + 2 * doubt * sum.real());
            phase += variance * (2 * sum.imag() - (phase - expected) / doubt);
        }
        scale(symbols, symbols, gr_complex(std::polar(1.0, -phase)), d_tones);
    }
}

} // namespace gr::aps_isac::phy
