// SPDX-License-Identifier: GPL-3.0-or-later
#include "transmitter_terms.h"

#include "math/vector_arithmetic.h"

namespace gr::aps_isac::phy {

namespace {

constexpr std::array factors = { 1, 4 }; //!< of the sample rate
constexpr float knee = 4;

//! A symbol's samples x at some multiple of the rate, and their load u.
struct loaded {
    loaded(int subcarriers, int factor)
        : size(subcarriers),
          wide(factor * size),
          transform(wide),
          samples(wide),
          tones(wide),
          load(wide)
    {
    }

    void take(const gr_complex* sent, float pilots_energy)
    {
        std::fill(tones.begin(), tones.end(), 0);
        std::copy_n(sent, size - size / 2, tones.begin());
        std::copy_n(sent + size - size / 2, size / 2, tones.end() - size / 2);
        transform.backward({ samples.data() }, { tones.data() });
        powers(load.data(), samples.data(), wide);
        for (float& each : load) {
            each /= each + knee * pilots_energy / static_cast<float>(wide);
        }
    }

    void raise() { weigh(samples.data(), samples.data(), load.data(), 1, wide); }

    void add_transform(gr_complex* out, const gr_complex* values)
    {
        const int upper = size - size / 2;
        transform.forward({ tones.data() }, { values });
        add(out, out, 1, tones.data(), upper);
        add(out + upper, out + upper, 1, &tones[wide - size / 2], size / 2);
    }

    int size;
    int wide;
    unitary_fft transform;
    aligned<gr_complex> samples;
    aligned<gr_complex> tones;
    aligned<float> load;
};

} // namespace

void mirror(gr_complex* out, const gr_complex* in, int size)
{
    out[0] = in[0];
    std::reverse_copy(in + 1, in + size, out + 1);
    conjugate(out, out, size);
}

//! Calls visit(symbol, its samples and their load).
template <typename Visit>
void transmitter_terms::each_loaded(const spectra& sent, int factor, Visit visit) const
{
    loaded own(sent.columns(), factor);
    const float pilots_energy = energy(d_terms[0][0], sent.columns());
    for (int m = 0; m < sent.rows(); ++m) {
        own.take(sent[m], pilots_energy);
        visit(m, own);
    }
}

transmitter_terms::transmitter_terms(const frame_layout& layout)
    : d_terms(1 + count, spectra(layout.w.symbols, layout.w.subcarriers)),
      d_mixing(1 + count, 1 + count)
{
    const int size = layout.w.subcarriers;
    spectra& sent = d_terms[0];
    for (int m = 0; m < sent.rows(); ++m) {
        weigh(sent[m], layout.pilot[m], layout.own.data(), 1, size);
        mirror(d_terms[1][m], sent[m], size);
    }
    for (std::size_t f = 0; f < factors.size(); ++f) {
        each_loaded(sent, factors[f], [&](int m, loaded& own) {
            for (int order = 0; order < orders; ++order) {
                own.raise();
                own.add_transform(d_terms[2 + f * orders + order][m], own.samples.data());
            }
        });
    }
    const int cells = sent.cells();
    const float whole = energy(sent[0], cells);
    d_mixing[0][0] = 1;
    for (int term = 1; term <= count; ++term) {
        for (int m = 0; m < sent.rows(); ++m) {
            weigh(d_terms[term][m], d_terms[term][m], layout.own.data(), 1, size);
        }
        gr_complex* left = d_terms[term][0];
        gr_complex* mix = d_mixing[term];
        mix[term] = 1;
        const float before = energy(left, cells);
        for (int twice = 0; twice < 2 * term; ++twice) {
            const int other = twice % term;
            const gr_complex along = inner(d_terms[other][0], left, cells) / whole;
            add(left, left, -along, d_terms[other][0], cells);
            add(mix, mix, -along, d_mixing[other], term);
        }
        const float after = energy(left, cells);
        const float gain = after > 1e-8F * before ? std::sqrt(whole / after) : 0;
        scale(left, left, gain, cells);
        scale(mix, mix, gain, 1 + count);
    }
}

spectra transmitter_terms::of(const spectra& sent, const std::vector<gr_complexd>& gains) const
{
    const int size = sent.columns();
    aligned<gr_complex> plain(1 + count);
    for (int term = 0; term < count; ++term) {
        add(plain.data(), plain.data(), gr_complex(gains[term]), d_mixing[1 + term], 1 + count);
    }
    spectra added(sent.rows(), size);
    for (int m = 0; m < sent.rows(); ++m) {
        mirror(added[m], sent[m], size);
        scale(added[m], added[m], plain[1], size);
        add(added[m], added[m], plain[0], sent[m], size);
    }
    for (std::size_t f = 0; f < factors.size(); ++f) {
        aligned<gr_complex> sum(static_cast<std::size_t>(factors[f]) * size);
        each_loaded(sent, factors[f], [&](int m, loaded& own) {
            std::fill(sum.begin(), sum.end(), 0);
            for (int order = 0; order < orders; ++order) {
                own.raise();
                add(sum.data(),
                    sum.data(),
                    plain[2 + f * orders + order],
                    own.samples.data(),
                    own.wide);
            }
            own.add_transform(added[m], sum.data());
        });
    }
    return added;
}

} // namespace gr::aps_isac::phy
