// SPDX-License-Identifier: GPL-3.0-or-later
// Our MMSE receiver beside Eigen's, cell by cell at a size fixed at compile time, which is its
// best.
//
//     ./run exec cmake --build .run/build --target mmse_benchmark && .run/build/mmse_benchmark

#include "phy/data/mmse.h"

#include <Eigen/Dense>

#include <chrono>
#include <cstdio>
#include <vector>

namespace {

constexpr int cells = 256;

template <typename Work>
double nanoseconds_a_cell(Work work)
{
    double least = HUGE_VAL;
    for (int round = 0; round < 300; ++round) {
        const auto start = std::chrono::steady_clock::now();
        work();
        const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
        least = std::min(least, taken.count());
    }
    return 1e9 * least / cells;
}

template <int size>
void compare()
{
    using square = Eigen::Matrix<gr_complex, size, size>;
    using column = Eigen::Matrix<gr_complex, size, 1>;
    std::vector<square> channels(cells);
    std::vector<column> heard(cells);
    std::vector<column> theirs(cells);
    gr::aps_isac::phy::mmse ours;
    ours.prepare(size, size, cells);
    for (int cell = 0; cell < cells; ++cell) {
        channels[cell] = 10 * square::Random();
        heard[cell] = column::Random();
        for (int a = 0; a < size; ++a) {
            ours.heard(a)[cell] = heard[cell](a);
            for (int s = 0; s < size; ++s) {
                ours.channel(s, a)[cell] = channels[cell](a, s);
            }
        }
    }
    const double our_time = nanoseconds_a_cell([&] { ours.solve(); });
    const double their_time = nanoseconds_a_cell([&] {
        for (int cell = 0; cell < cells; ++cell) {
            const square& h = channels[cell];
            const square errors = (h.adjoint() * h + square::Identity()).inverse();
            theirs[cell] = errors * (h.adjoint() * heard[cell]);
        }
    });
    gr_complex scaled;
    gr_complex root;
    ours.write(&scaled, &root, 0, 0, 1);
    const float apart = std::abs(scaled * root / (1 + std::norm(root)) / theirs[0](0) - 1.0F);
    std::printf("| %d | %.0f | %.0f | %.0e |\n", size, our_time, their_time, apart);
}

} // namespace

int main()
{
    std::puts("| Streams and antennas | Ours (ns a cell) | Eigen | Difference |");
    compare<2>();
    compare<4>();
    compare<8>();
    compare<16>();
}
