// SPDX-License-Identifier: GPL-3.0-or-later
// The vector loops that we keep, beside VOLK's like ones, in nanoseconds a call.
//
//     ./run exec cmake --build .run/build --target volk_benchmark && .run/build/volk_benchmark
#include "math/matrix.h"
#include "math/vector_arithmetic.h"

#include <volk/volk.h>

#include <chrono>
#include <cstdio>

using namespace gr::aps_isac::math;

namespace {

template <typename Call>
double nanoseconds(Call call)
{
    constexpr int calls = 2000;
    const auto start = std::chrono::steady_clock::now();
    for (int n = 0; n < calls; ++n) {
        call();
    }
    const auto end = std::chrono::steady_clock::now();
    return std::chrono::duration<double, std::nano>(end - start).count() / calls;
}

//! They take turns, and each one's best counts.
template <typename Ours, typename Theirs>
void compare(const char* name, Ours ours, Theirs theirs)
{
    double own = 1e9;
    double other = 1e9;
    for (int turn = 0; turn < 50; ++turn) {
        own = std::min(own, nanoseconds(ours));
        other = std::min(other, nanoseconds(theirs));
    }
    std::printf("  %-20s ours %6.1f  VOLK %6.1f  ratio %.2f\n", name, own, other, other / own);
}

} // namespace

int main()
{
    for (const int n : { 50, 64, 100, 128, 1024 }) {
        matrix<gr_complex> rows(3, n);
        aligned<float> reals(n, 1);
        gr_complex* out = rows[0];
        const gr_complex* a = rows[1];
        const gr_complex* b = rows[2];
        float* real = reals.data();
        const gr_complex gain(0.6F, 0.8F);
        std::printf("%d values\n", n);
        compare(
            "multiply",
            [=] { multiply(out, a, b, n); },
            [=] { volk_32fc_x2_multiply_32fc(out, a, b, n); });
        compare(
            "scale",
            [=] { scale(out, a, gain, n); },
            [=] { volk_32fc_s32fc_multiply_32fc(out, a, gain, n); });
        compare(
            "weigh",
            [=] { weigh(out, a, real, 1, n); },
            [=] { volk_32fc_32f_multiply_32fc(out, a, real, n); });
        compare(
            "inner",
            [=] { *out = inner(a, b, n); },
            [=] { volk_32fc_x2_conjugate_dot_prod_32fc(out, b, a, n); });
    }
}
