// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_pattern.h"

#include <optional>

namespace gr::aps_isac::phy {

//! Likenesses of two patterns, before what the noise takes off them.
constexpr double alike = 0.7;
constexpr double much_alike = 0.9;

bool is_like(const pattern_match& match,
             const delay_pattern& a,
             const delay_pattern& b,
             double likeness);

/*!
 * \brief Measures the delay patterns of one frame, and finds in it where frames start after a slip.
 *
 * It remembers nothing of earlier frames. Whether a finding is believed is up to frame_aligner.
 */
class slip_finder
{
public:
    //! Nothing has been found while its pattern has no structure.
    struct finding {
        int offset = 0; //!< where frames start, from the start of this one
        delay_pattern pattern;
        pattern_match match;
    };

    struct step {
        finding found;
        double expected; //!< the shift from its pattern to that of the frame's last symbols
    };

    //! What the searches take as given.
    struct premises {
        int count = 1;      //!< symbols in a pattern
        double drift = 0;   //!< of the clock, in samples a frame
        double unmoved = 0; //!< the structure of the last symbols, where they are expected
    };

    //! \p w has pilots alone.
    slip_finder(const waveform& w, const std::vector<assignment>& ues, bool is_radar);

    //! From now on, the tones of these UEs count.
    void use_tones(const std::vector<assignment>& ues);

    //! A whole frame, which must stay in place while it is asked about.
    void look_at(const gr_complex* samples) { d_samples = samples; }
    void assume(const premises& given) { d_given = given; }

    pattern_meter& meter() { return d_meter; }
    //! The least structure that noise never has.
    double clear() const { return d_clear; }
    //! Of the symbols in a pattern.
    int most_count() const { return d_most_count; }

    delay_pattern measure(int first, int count, int offset = 0);
    bool is_clear(const delay_pattern& pattern) const { return pattern.structure > d_clear; }
    double coherence() { return d_meter.coherence(d_samples); }
    double stillness() { return d_meter.stillness(d_samples, d_given.drift / d_waveform.symbols); }

    //! The structure of the first symbols with I and Q swapped.
    double mirrored_structure();

    //! The deviation of a shift between them that noise causes, in samples.
    double error_of(const delay_pattern& a, const delay_pattern& b) const;
    bool is_whole_step(double shift, const delay_pattern& a, const delay_pattern& b) const;

    //! Than the \p tail, which only a long slip spoils.
    bool is_far_clearer(const finding& found, const delay_pattern& tail) const;

    /*!
     * Whether all the frame has the \p reference pattern: as it lies up to one place, and from
     * there on at \p offset. Paths that beat or fade can move a pattern by a sample too, but never
     * that cleanly.
     */
    bool is_one_step(int offset, const delay_pattern& reference, double expected);

    //! Where frames start, if the last \p count symbols hold the pilot anywhere.
    finding search(const delay_pattern& reference, double expected, int count);

    /*!
     * Where frames start, if the pattern jumps within this frame. It halves the stretch in which
     * most of the change lies. Fading, drift and targets that beat leave no change in a short one.
     */
    std::optional<step> step_between(const delay_pattern& head, const delay_pattern& tail);

private:
    delay_pattern measure_near(int first, int count, int offset);
    std::vector<int> aliases(double shift, int reach) const;
    void consider(finding& best, finding trial, const delay_pattern& reference, double expected);

    waveform d_waveform;
    bool d_is_radar;
    pattern_meter d_meter;
    double d_clear;
    int d_most_count;
    const gr_complex* d_samples = nullptr;
    premises d_given;
};

} // namespace gr::aps_isac::phy
